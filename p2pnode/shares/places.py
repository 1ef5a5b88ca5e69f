"""Folders on disk, and the paths that they are shared under."""

import os
from typing import NamedTuple

# Windows-1252 is the likeliest legacy code page. Its five gaps stay Latin-1, so no two names merge.
_WINDOWS_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}


class Place(NamedTuple):
    path: str
    local: str

    def child(self, name: str) -> "Place":
        readable = name if name.isascii() else readable_name(self.local, name)
        return Place(f"{self.path}/{readable}", f"{self.local.rstrip(os.sep)}{os.sep}{name}")

    def parent(self) -> "Place":
        return Place(self.path.rpartition("/")[0], os.path.dirname(self.local))

    @property
    def label(self) -> str:
        return self.path.partition("/")[0]


def is_within(path: str, folders: set[str]) -> bool:
    while path and path not in folders:
        path = path.rpartition("/")[0]
    return bool(path)


def is_text(name: str) -> bool:
    """Python stands in surrogates for the bytes of a name that is not UTF-8."""
    return name.isascii() or not any("\ud800" <= character <= "\udfff" for character in name)


def readable_name(folder: str, name: str) -> str:
    """The name itself, or for one that is not UTF-8 a reading of it that no neighbour has."""
    if is_text(name):
        return name
    readable = candidate = os.fsencode(name).decode("latin-1").translate(_WINDOWS_1252)
    number = 1
    while os.path.lexists(os.path.join(folder, candidate)):
        number += 1
        candidate = numbered(readable, number)
    return candidate


def numbered(name: str, number: int) -> str:
    """`notes (2).txt` from `notes.txt`."""
    stem, suffix = os.path.splitext(name)
    return name if number == 1 else f"{stem} ({number}){suffix}"
