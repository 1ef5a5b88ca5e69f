"""Reading files that others may be changing."""

import os
import stat
from collections.abc import Callable
from io import FileIO
from typing import NamedTuple

from protocol.files import PIECE_SIZE, file_id, hash_piece

_PIECES_BETWEEN_CHECKS = 64
# No link is followed, and a FIFO put in a file's place cannot make the open hang.
_CAREFULLY = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)


class ChangedError(OSError):
    """The file is not what it was when it was looked at."""


class Stamp(NamedTuple):
    """While a file's stamp stays the same, it is taken to hold the same bytes."""

    size: int
    modified: int
    changed: int

    @classmethod
    def of(cls, status: os.stat_result) -> "Stamp":
        return cls(status.st_size, _int64(status.st_mtime_ns), _int64(status.st_ctime_ns))


def inode(status: os.stat_result) -> int:
    return _int64(status.st_ino)


def _int64(number: int) -> int:
    """SQLite's integers are signed; some file systems' inodes and dates are beyond them."""
    return number & (1 << 63) - 1


class Hashed(NamedTuple):
    file: str
    size: int
    hashes: bytes


def open_regular(local: str | os.PathLike[str]) -> FileIO:
    file = FileIO(local, "rb", opener=lambda name, flags: os.open(name, flags | _CAREFULLY))
    if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
        file.close()
        raise ChangedError("not a regular file")
    return file


def read_fully(file: FileIO, buffer: memoryview) -> memoryview:
    """Fill `buffer`, or as much of it as the file has left, and return that part."""
    filled = 0
    while filled < len(buffer) and (count := file.readinto(buffer[filled:])):
        filled += count
    return buffer[:filled]


def hash_file(file: FileIO, on_piece: Callable[[memoryview], object]) -> Hashed:
    """Hash an open file from its start. `on_piece` sees each piece, and may raise to give up."""
    before = Stamp.of(os.fstat(file.fileno()))
    buffer = memoryview(bytearray(min(before.size, PIECE_SIZE)))
    hashes, size = bytearray(), 0
    while size < before.size and (piece := read_fully(file, buffer)):
        on_piece(piece)
        hashes += hash_piece(piece)
        size += len(piece)
        if size % (_PIECES_BETWEEN_CHECKS * PIECE_SIZE) == 0 and Stamp.of(os.fstat(file.fileno())) != before:
            break
    if size != before.size or Stamp.of(os.fstat(file.fileno())) != before:
        raise ChangedError("changed while it was read")
    return Hashed(file_id(size, bytes(hashes)), size, bytes(hashes))
