"""Pairs paths on disk with the paths that they are shared under, and decodes names that are not UTF-8."""

import os
import zlib
from typing import NamedTuple

# A name that is not UTF-8 is read as Windows-1252, the likeliest legacy code page. The five bytes which that
# code page leaves undefined are read as Latin-1, so that different names stay different.
_WINDOWS_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}
_MARK_BITS = (1 << 20) - 1  # few enough that the checksum does not give the path away


class Place(NamedTuple):
    """A file or folder. `path` is what other members see, and `local` is where it lies on this machine."""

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

    @property
    def share_mark(self) -> int:
        """A checksum of where the share's top folder lies. It tells apart folders that had one label in turn."""
        top = self.local.rsplit(os.sep, self.path.count("/"))[0]
        return zlib.crc32(os.fsencode(top)) & _MARK_BITS


def is_within(path: str, folders: set[str]) -> bool:
    while path and path not in folders:
        path = path.rpartition("/")[0]
    return bool(path)


def is_text(name: str) -> bool:
    """Say whether a name is valid UTF-8. Python represents the bytes of an invalid name as surrogates."""
    return name.isascii() or not any("\ud800" <= character <= "\udfff" for character in name)


def readable_name(folder: str, name: str) -> str:
    """Return the name under which a file is shared.

    A name that is not UTF-8 is decoded as Windows-1252, and is numbered if the folder already has an entry
    with the decoded name.
    """
    if is_text(name):
        return name
    readable = candidate = os.fsencode(name).decode("latin-1").translate(_WINDOWS_1252)
    number = 1
    while os.path.lexists(os.path.join(folder, candidate)):
        number += 1
        candidate = numbered(readable, number)
    return candidate


def numbered(name: str, number: int) -> str:
    """Add a number to a name, so that `notes.txt` becomes `notes (2).txt`. Number 1 leaves it unchanged."""
    stem, suffix = os.path.splitext(name)
    return name if number == 1 else f"{stem} ({number}){suffix}"
