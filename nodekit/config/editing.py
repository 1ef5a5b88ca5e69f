"""Changes values in a settings file, and keeps the rest of it as the user wrote it."""

import codecs
import contextlib
import os
import stat
import tomllib
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

from nodekit.config.loading import plain_key
from nodekit.errors import UserError, reason
from nodekit.storage.home import write_private

_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def _put(table: MutableMapping[str, Any], key: str, value: object) -> None:
    """Set `section.key`, under the spelling that the file has for it. A value of None removes the key."""
    first, dot, rest = key.partition(".")
    spelt = next((each for each in table if plain_key(each) == first), first)
    if dot:
        if spelt not in table:
            table[spelt] = {}
        _put(table[spelt], rest, value)
    elif value is None:
        del table[spelt]
    else:
        table[spelt] = value


def with_changes(raw: bytes, changes: Mapping[str, object]) -> bytes:
    """Return a valid file with some values changed. Its comments, encoding and line ends stay."""
    import tomlkit  # imported late, since few daemons ever change their settings

    mark, encoding = next(((m, name) for m, name in _MARKS.items() if raw.startswith(m)), (b"", "utf-8"))
    text = raw[len(mark) :].decode(encoding)
    line_end = next((each for each in ("\r\n", "\r") if each in text), "\n")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text += "\n" * bool(text and not text.endswith("\n"))
    document, expected = tomlkit.parse(text), tomllib.loads(text)
    for key, value in changes.items():
        _put(document, key, value)
        _put(expected, key, value)
    if tomllib.loads(text := tomlkit.dumps(document)) != expected:
        raise ValueError("its layout cannot be kept")
    return mark + text.replace("\n", line_end).encode(encoding)


def change_file(path: Path, changes: Mapping[str, object]) -> None:
    """Write changes to a settings file, or through the link that stands for it. Raises UserError."""
    real = Path(os.path.realpath(path))
    try:
        raw, mode = (real.read_bytes(), real.stat().st_mode) if real.exists() else (b"", 0o600)
        if not mode & 0o222:
            raise PermissionError("it is read-only")
        write_private(real, with_changes(raw, changes))
    except (OSError, ValueError) as error:
        raise UserError(f"cannot change {path}: {reason(error)}; edit it by hand") from error
    with contextlib.suppress(OSError):
        real.chmod(stat.S_IMODE(mode))
