"""Finds plug-in classes by entry point or by `module:Class`, and combines several into one class."""

import difflib
import pkgutil
from collections.abc import Collection, Iterable
from importlib.metadata import entry_points
from typing import TypeVar

from nodekit.config.loading import plain_key
from nodekit.errors import UsageError

Base = TypeVar("Base")


def find_plugin(name: str, base: type[Base], group: str, built_in: Collection[str] = ()) -> type[Base]:
    """Return the subclass of `base` that `name` refers to: `module:Class`, or an entry point in `group`.

    The `built_in` names are used only to suggest alternatives in the error message.
    """
    if ":" in name:
        return import_class(name, base)
    installed = entry_points(group=group)
    for entry in installed:
        if plain_key(entry.name) == plain_key(name):
            return import_class(f"{entry.module}:{entry.attr}", base)
    known = [*built_in, *sorted(installed.names)]
    close = difflib.get_close_matches(name.lower(), known, 1)
    hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}, or give module:Class"
    raise UsageError(f"no {base.__name__.lower()} is called {name!r}; {hint}")


def import_class(reference: str, base: type[Base]) -> type[Base]:
    try:
        found = pkgutil.resolve_name(reference)
    except ModuleNotFoundError as error:
        raise UsageError(f"cannot load {reference!r}: {error}; install it, or set PYTHONPATH") from error
    except Exception as error:  # importing runs somebody else's code, which can raise anything
        raise UsageError(f"cannot load {reference!r}: {type(error).__name__}: {error}") from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise UsageError(f"{reference!r} is not a subclass of {base.__module__}.{base.__name__}")
    return found


def combined_class(references: Iterable[str], base: type[Base]) -> type[Base]:
    """Return a class that inherits from all these `module:Class` subclasses of `base`.

    Methods of earlier classes take priority. A class is left out if another in the list already extends it.
    """
    classes = dict.fromkeys(import_class(reference, base) for reference in references)
    bases = [each for each in classes if not any(each in other.__mro__[1:] for other in classes)]
    return type(f"Combined{base.__name__}", tuple(bases), {}) if bases else base
