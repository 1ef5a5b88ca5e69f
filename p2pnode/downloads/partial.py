"""An unfinished file on disk.

It is named by ID and holds each verified piece at its place. Nothing else is stored about it: to resume,
its pieces are checked again, which is right after any kind of crash.
"""

import contextlib
import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from io import FileIO
from pathlib import Path

from nodekit.errors import reason
from p2pnode.shares.reading import Hashed, Stamp, hash_file, open_regular, read_fully
from protocol.files import PIECE_SIZE, PieceList, piece_count, piece_length

_WRITEBACK_EVERY = 16 << 20
_SYNC_FILE_RANGE_WRITE = 2
_sync_file_range = getattr(ctypes.CDLL(None), "sync_file_range", None) if sys.platform == "linux" else None


class DiskError(Exception):
    """Our own disk failed. It is no OSError, so that it is never blamed on a provider or a link."""

    def __init__(self, error: OSError, where: Path) -> None:
        super().__init__(f"cannot write to {where}: {reason(error)}")
        self.errno = error.errno


class Abandoned(Exception):
    pass


def _name(file: str) -> str:
    return f".p2pnode-{file.removeprefix('b3:')}.part1"


def _start_writeback(file: FileIO) -> None:
    """So that the disk works during the transfer, and not only in the sync after it, which reports any error."""
    if _sync_file_range:
        _sync_file_range(file.fileno(), ctypes.c_int64(0), ctypes.c_int64(0), _SYNC_FILE_RANGE_WRITE)


def write_whole(destination: Path, contents: Mapping[str, memoryview]) -> list[str]:
    """Make complete, synced partial files, by ID. Syncing comes last, so that they share the disk's flushes."""
    paths = [os.path.join(destination, _name(file)) for file in contents]
    for path, data in zip(paths, contents.values(), strict=True):
        try:
            file = FileIO(path, "x")
        except FileExistsError:
            os.unlink(path)
            file = FileIO(path, "x")
        with file:
            while data:
                data = data[file.write(data) :]
    for path in paths:
        with FileIO(path, "r+") as file:
            os.fsync(file.fileno())
    return paths


class Partial:
    """Its methods block, and belong in a thread. Setting `abandon` cuts the long ones short."""

    def __init__(self, destination: Path, file: str) -> None:
        self.path = destination / _name(file)
        self.abandon = threading.Event()
        self._id = file
        self._file: FileIO | None = None
        self._left: Stamp | None = None
        self._unflushed = 0
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def _opened(self) -> Iterator[FileIO]:
        try:
            with self._lock:
                if self._file is None:
                    self.path.parent.mkdir(parents=True, exist_ok=True)
                    flags = os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)
                    self._file = FileIO(
                        self.path, "r+b", opener=lambda name, mode: os.open(name, mode | flags, 0o666)
                    )
                    if os.fstat(self._file.fileno()).st_nlink > 1:
                        # A crash between link and unlink left it joined to the user's finished file.
                        self._file.close()
                        self.path.unlink()
                        self._file = FileIO(self.path, "x+b")
                yield self._file
        except OSError as error:
            raise DiskError(error, self.path.parent) from error

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file, self._left = None, self._stamp()

    def is_as_left(self) -> bool:
        """Whether the file is there, and nothing has touched it since it was last closed here."""
        return self._file is None and self._left is not None and self._stamp() == self._left

    def _stamp(self) -> Stamp | None:
        try:
            return Stamp.of(self.path.stat())
        except OSError:
            return None

    def discard(self) -> None:
        self.close()
        with contextlib.suppress(OSError):
            self.path.unlink()

    @property
    def begun(self) -> bool:
        return bool(self.bytes_on_disk())

    def bytes_on_disk(self) -> int:
        try:
            status = self.path.stat()
        except OSError:
            return 0
        return min(status.st_size, getattr(status, "st_blocks", status.st_size) * 512)

    def write(self, offset: int, data: memoryview) -> None:
        with self._opened() as file:
            file.seek(offset)
            self._unflushed += len(data)
            while data:
                data = data[file.write(data) :]
            if self._unflushed >= _WRITEBACK_EVERY:
                self._unflushed = 0
                _start_writeback(file)

    def verified_pieces(self, pieces: PieceList) -> set[int]:
        if not self.bytes_on_disk():
            return set()
        buffer, verified = memoryview(bytearray(PIECE_SIZE)), set()
        with self._opened() as file:
            file.seek(0)
            for index in range(piece_count(min(pieces.size, os.fstat(file.fileno()).st_size))):
                self._check_abandoned()
                if pieces.matches(index, read_fully(file, buffer[: piece_length(pieces.size, index)])):
                    verified.add(index)
        return verified

    def complete(self, size: int) -> None:
        with self._opened() as file:
            file.truncate(size)
            os.fsync(file.fileno())
        self.close()

    def same_as(self, local: str | Path, size: int | None) -> Hashed | None:
        """The content of a file elsewhere on disk, if it is the one that is wanted."""
        return self._read(local, size, lambda _: None)

    def copy_from(self, local: str, size: int | None) -> Hashed | None:
        """Fill this file from one elsewhere on disk, if that is the one that is wanted."""
        if not self.same_as(local, size):  # first, so that a wrong file overwrites no verified piece
            return None
        offsets = iter(range(0, 1 << 62, PIECE_SIZE))
        return self._read(local, size, lambda piece: self.write(next(offsets), piece))

    def _read(self, local: str | Path, size: int | None, use: Callable[[memoryview], None]) -> Hashed | None:
        def on_piece(piece: memoryview) -> None:
            self._check_abandoned()
            use(piece)

        with contextlib.suppress(OSError), open_regular(local) as file:
            if size in (None, os.fstat(file.fileno()).st_size):
                hashed = hash_file(file, on_piece)
                return hashed if hashed.file == self._id else None
        return None

    def _check_abandoned(self) -> None:
        if self.abandon.is_set():
            raise Abandoned
