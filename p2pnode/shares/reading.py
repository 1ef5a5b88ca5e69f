"""Reading files that others may be changing."""

import os
import stat
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import wait
from io import FileIO
from typing import NamedTuple

from p2pnode.drives.threads import in_new_thread
from protocol.files import HASH_SIZE, PIECE_SIZE, file_id, hash_piece, piece_count, piece_length

_PIECES_BETWEEN_CHECKS = 64
_HASHERS = min(os.cpu_count() or 1, 4)
_PIECES_FOR_A_HASHER = 8  # fewer are not worth starting a thread for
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
    """Hash an open file from its start. `on_piece` sees each piece in order, and may raise to give up.

    Threads take turns at reading, so that the disk sees one reader, and hash side by side.
    """
    before = Stamp.of(os.fstat(file.fileno()))
    count, turn = piece_count(before.size), threading.Lock()
    hashes, left = bytearray(count * HASH_SIZE), deque([range(count)])

    def check_stamp() -> None:
        if Stamp.of(os.fstat(file.fileno())) != before:
            raise ChangedError("changed while it was read")

    def work() -> None:
        buffer = memoryview(bytearray(min(before.size, PIECE_SIZE)))
        while True:
            with turn:
                if not left or not (rest := left.pop()):  # it stays empty if this turn fails
                    return
                index, piece = rest[0], buffer[: piece_length(before.size, rest[0])]
                if len(read_fully(file, piece)) < len(piece):
                    raise ChangedError("cut short while it was read")
                on_piece(piece)
                if (index + 1) % _PIECES_BETWEEN_CHECKS == 0:
                    check_stamp()
                left.append(rest[1:])
            hashes[index * HASH_SIZE : (index + 1) * HASH_SIZE] = hash_piece(piece)

    if (threads := min(_HASHERS, count // _PIECES_FOR_A_HASHER)) > 1:
        for each in wait([in_new_thread(work, "hash") for _ in range(threads)]).done:
            each.result()
    else:
        work()
    check_stamp()
    return Hashed(file_id(before.size, bytes(hashes)), before.size, bytes(hashes))
