"""Keeps an unfinished download on disk, as a partial file.

The partial file is named after the file ID, and holds each verified piece at its final offset. No list of
finished pieces is stored. A resumed download checks the pieces on disk again, which gives the right result
after any kind of crash.
"""

import contextlib
import ctypes
import errno
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from io import FileIO
from pathlib import Path

from p2pnode.drives.destination import Destination, DiskError
from p2pnode.drives.monitor import DriveAway
from p2pnode.shares.reading import Hashed, Stamp, hash_file, open_regular, read_fully
from protocol.files import PIECE_SIZE, PieceList, piece_count, piece_length

# Seconds between checks that the drive is still mounted. An open file goes on accepting writes after its
# drive has been lazily unmounted.
_DRIVE_CHECK_INTERVAL = 1.0
_WRITEBACK_EVERY = 16 << 20
_SYNC_FILE_RANGE_WRITE = 2
_sync_file_range = getattr(ctypes.CDLL(None), "sync_file_range", None) if sys.platform == "linux" else None


class Abandoned(Exception):
    pass


def _name(file: str) -> str:
    return f".p2pnode-{file.removeprefix('b3:')}.part1"


def _start_writeback(file: FileIO) -> None:
    """Ask Linux to start writing the file out, so that the disk works during the transfer.

    Otherwise all the work would be left to the final sync. Errors are ignored here, because that sync reports
    them.
    """
    if _sync_file_range:
        _sync_file_range(file.fileno(), ctypes.c_int64(0), ctypes.c_int64(0), _SYNC_FILE_RANGE_WRITE)


def write_whole(destination: Destination, contents: Mapping[str, memoryview]) -> list[str]:
    """Write and sync a complete partial file for each file ID in `contents`, and return their paths.

    All files are written before any is synced, so that they share the disk's flushes.
    """
    destination.prepare()
    paths = [os.path.join(destination.folder, _name(file)) for file in contents]
    with _kept_off_mount_point(destination.require, paths):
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


@contextlib.contextmanager
def _kept_off_mount_point(require: Callable[[], object], paths: Iterable[str | Path]) -> Iterator[None]:
    """Delete `paths` and raise DriveAway if their drive is gone when the block ends.

    A file that is created after its drive was unmounted lands in the folder under the mount point, on the
    wrong drive.
    """
    try:
        yield
    finally:
        try:
            require()
        except DriveAway:
            for path in paths:
                with contextlib.suppress(OSError):
                    os.unlink(path)
            raise


class Partial:
    """One partial file. Its methods block, so call them from a thread.

    Setting `abandon` makes the long-running methods raise Abandoned. `prepare` must create the folder, and
    raise DriveAway if the folder's drive is not mounted.
    """

    def __init__(self, destination: Path, file: str, prepare: Callable[[], object] = bool) -> None:
        self.path = destination / _name(file)
        self.abandon = threading.Event()
        self.begun = False  # whether the file held any bytes when it was last checked
        # This is false between download attempts, so that a stuck thread cannot reopen the file when it wakes
        # up.
        self.may_open = True
        self._id = file
        self._prepare = prepare
        self._file: FileIO | None = None
        self._left: Stamp | None = None
        self._unflushed = 0
        self._checked = 0.0
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def _opened(self) -> Iterator[FileIO]:
        try:
            with self._lock:
                if self._file is None:
                    self._file, self._checked = self._open(), time.monotonic()
                elif time.monotonic() - self._checked > _DRIVE_CHECK_INTERVAL:
                    self._check_in_place(self._file)
                yield self._file
        except OSError as error:
            raise DiskError(error, self.path.parent) from error

    def _open(self) -> FileIO:
        if not self.may_open:
            raise Abandoned
        self._prepare()
        flags = os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)
        with _kept_off_mount_point(self._prepare, [self.path]):
            file = FileIO(self.path, "r+b", opener=lambda name, mode: os.open(name, mode | flags, 0o666))
            if os.fstat(file.fileno()).st_nlink > 1:
                # A crash between link and unlink left this name as a hard link to the user's finished file,
                # which must not be written to.
                file.close()
                self.path.unlink()
                file = FileIO(self.path, "x+b")
        return file

    def _check_in_place(self, file: FileIO) -> None:
        """Raise an error unless the open file is still the one at `path`.

        If the file had been replaced, other bytes would be saved as the finished download.
        """
        self._prepare()
        if not os.path.samestat(os.fstat(file.fileno()), os.lstat(self.path)):
            raise FileNotFoundError(errno.ENOENT, "the unfinished file was replaced")
        self._checked = time.monotonic()

    @property
    def is_open(self) -> bool:
        return self._file is not None or self._lock.locked()

    def close(self) -> None:
        with self._lock:
            if file := self._file:
                self._file = self._left = None
                with contextlib.suppress(OSError):  # the stamp stays unknown, so the pieces are checked again
                    file.close()
                    self._left = self._stamp()

    def is_as_left(self) -> bool:
        """Say whether the file exists and is unchanged since this object last closed it."""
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

    def bytes_on_disk(self) -> int:
        """Return the disk space that the file takes, and update `begun`."""
        try:
            status = self.path.stat()
        except OSError:
            self.begun = False
            return 0
        self.begun = status.st_size > 0
        return min(status.st_size, getattr(status, "st_blocks", status.st_size) * 512)

    def write(self, offset: int, data: memoryview) -> None:
        with self._opened() as file:
            file.seek(offset)
            self.begun = True
            self._unflushed += len(data)
            while data:
                data = data[file.write(data) :]
            if self._unflushed >= _WRITEBACK_EVERY:
                self._unflushed = 0
                _start_writeback(file)

    def verified_pieces(self, pieces: PieceList) -> set[int]:
        self.bytes_on_disk()
        if not self.begun:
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
        """Sync and close the file, once all its pieces have been written."""
        with self._opened() as file:
            if os.fstat(file.fileno()).st_size < size:
                raise FileNotFoundError(errno.ENOENT, "the unfinished file was deleted or cut short")
            file.truncate(size)
            os.fsync(file.fileno())
            self._check_in_place(file)
        self.close()

    def same_as(self, local: str | Path, size: int | None) -> Hashed | None:
        """Hash the file at `local`, and return the result if it has the wanted file ID, or else None."""
        with contextlib.suppress(OSError), open_regular(local) as file:
            if size in (None, os.fstat(file.fileno()).st_size):
                hashed = hash_file(file, lambda _: self._check_abandoned())
                return hashed if hashed.file == self._id else None
        return None

    def copy_from(self, local: str, content: Hashed) -> bool:
        """Copy a local file into this one, checking each piece's hash, and say whether that worked."""
        pieces, buffer = PieceList(self._id, content.size, content.hashes), memoryview(bytearray(PIECE_SIZE))
        with contextlib.suppress(OSError), open_regular(local) as file:
            for index in range(piece_count(content.size)):
                self._check_abandoned()
                piece = read_fully(file, buffer[: piece_length(content.size, index)])
                if not pieces.matches(index, piece):
                    return False
                self.write(index * PIECE_SIZE, piece)
            return True
        return False

    def _check_abandoned(self) -> None:
        if self.abandon.is_set():
            raise Abandoned
