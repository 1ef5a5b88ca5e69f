"""Opens and hashes files that other programs may be changing."""

import os
import stat
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import wait
from io import FileIO
from typing import NamedTuple

from p2pnode.drives.mounts import Mount
from p2pnode.drives.threads import in_new_thread
from protocol.files import HASH_SIZE, PIECE_SIZE, file_id, hash_piece, piece_count, piece_length

_LATEST = (1 << 63) - 1
_PIECES_BETWEEN_CHECKS = 64
_HASHERS = min(os.cpu_count() or 1, 4)
_PIECES_FOR_A_HASHER = 8  # a hashing thread is worth starting only for at least this many pieces
# With these flags, opening a file follows no symbolic link, and does not hang if the file has been replaced
# by a FIFO.
_CAREFULLY = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)


class ChangedError(OSError):
    """The file has changed since it was listed or hashed."""


class Stamp(NamedTuple):
    """A file's size, modification time and change time.

    The peer assumes that a file holds the same bytes for as long as its stamp stays the same.
    """

    size: int
    modified: int
    changed: int

    @classmethod
    def of(cls, status: os.stat_result) -> "Stamp":
        return cls(status.st_size, _int64(status.st_mtime_ns), _int64(status.st_ctime_ns))


def inode(status: os.stat_result) -> int:
    return _int64(status.st_ino)


def date_of(status: os.stat_result) -> int:
    """Return the modification time, or the nearest that a message can hold: from the year 1677 to 2262."""
    return max(-_LATEST, min(status.st_mtime_ns, _LATEST))


def is_executable(status: os.stat_result, mount: Mount) -> bool:
    return bool(status.st_mode & mount.executable_bit)


def _int64(number: int) -> int:
    """Cut a number down to fit SQLite's signed integers, which some inode numbers and dates exceed."""
    return number & _LATEST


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
    """Hash an open file from its start. `on_piece` is called with each piece in order, and may raise to stop.

    Several threads hash pieces in parallel. They take turns to read, so that the disk sees one sequential
    reader.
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
                # `left` holds the range of unread pieces. If a read fails, the range is not put back, so the
                # other threads stop too.
                if not left or not (rest := left.pop()):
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
