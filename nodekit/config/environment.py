"""Finds environment variables that look like settings but are not read, and suggests the right names."""

import difflib
import os
import re
from collections.abc import Iterator, Sequence

from nodekit.config.lookalikes import retyping_advice, suspects_in
from nodekit.errors import UsageError

NESTING = "__"
_FLAGS_ONLY = ("JOIN", "SHARE")  # flags of `run` that have no setting


def unused_variables(prefix: str, keys: Sequence[str]) -> list[str]:
    """Return a warning for each variable that is meant for this program and has no effect.

    `keys` has the dotted names of all settings and sections. An unknown key in a known section raises
    UsageError, as it does in the settings file.
    """
    known = [key.upper().replace(".", NESTING) for key in keys]
    sections = {name.rpartition(NESTING)[0] for name in known}
    choices = [name for name in known if name not in sections] + ["HOME"]
    warnings = []
    for variable, rest in _meant_for(prefix):
        has_prefix = variable.upper().startswith(prefix)
        if variable == f"{prefix}HOME" or (has_prefix and variable[len(prefix) :].upper() in known):
            continue
        problem = "no such key"
        if rest in _FLAGS_ONLY:
            problem += f"; only the flag --{rest.lower()} does that"
        elif nearest := _nearest(rest, choices):
            problem += f"; did you mean {prefix}{nearest}?"
        if suspects := suspects_in(variable):
            problem += f" ({retyping_advice('its name', suspects)})"
        section, nested, _ = variable[len(prefix) :].upper().partition(NESTING)
        if has_prefix and nested and section and section in sections:
            raise UsageError(f"environment variable {variable}: {problem}")
        warnings.append(f"the environment variable {variable} is ignored: {problem}")
    return warnings


def _meant_for(prefix: str) -> Iterator[tuple[str, str]]:
    """Yield each variable that starts with the prefix, or nearly so, and the rest of its name in capitals."""
    # A file of variables that was saved on Windows has a byte-order mark before its first name.
    pattern = re.compile(rf"\W*{re.escape(prefix.rstrip('_'))}[\W_]+(.*)", re.IGNORECASE | re.DOTALL)
    for variable in sorted(os.environ):
        if match := pattern.fullmatch(variable):
            yield variable, match[1].upper()


def _nearest(name: str, choices: Sequence[str]) -> str | None:
    """Return the choice that `name` most likely means, if any.

    A choice that differs only by a missing or extra part is preferred to one with a similar spelling.
    """
    related = [each for each in choices if f"_{each}".endswith(f"_{name}") or name.startswith(each + NESTING)]
    close = difflib.get_close_matches(name, related, 1, 0) or difflib.get_close_matches(name, choices, 1)
    if close:
        return close[0]
    by_last_part = {choice.rpartition(NESTING)[2]: choice for choice in reversed(choices)}
    return next((by_last_part[part] for part in difflib.get_close_matches(name, by_last_part, 1, 0.75)), None)
