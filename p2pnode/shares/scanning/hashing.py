"""Hashes the files of one share and stores the results, both for scans and for background checks.

A background check reads a file that seems to have moved, or whose cached hashes are unconfirmed, or whose
tags have not been read. It runs at low priority, and slows down while a scan uses the same drive.
"""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from nodekit.worker import lower_priority
from p2pnode.drives.monitor import DriveWorker
from p2pnode.drives.mounts import Mount
from p2pnode.drives.threads import in_new_thread
from p2pnode.shares.places import Place
from p2pnode.shares.reading import ChangedError, Stamp, date_of, hash_file, inode, is_executable, open_regular
from p2pnode.shares.store import SharedFile, ShareStore, StoredExtra
from p2pnode.shares.tags import is_audio, read_tags

_CHECKED_AT_ONCE = 200
_STANDING_BACK = 0.05  # seconds that a background check pauses after each piece, while a scan is running


class Interrupted(Exception):
    """Ends the work of a thread whose Hasher has been retired."""


@dataclass
class Progress:
    hashed_bytes: int = 0


def as_found(copy: SharedFile, place: Place, status: os.stat_result, mount: Mount) -> SharedFile:
    """Return the entry for a file whose hashes are known, with the place and details that it has now."""
    return copy._replace(
        path=place.path,
        local=place.local,
        stamp=Stamp.of(status),
        inode=inode(status),
        date=date_of(status),
        executable=is_executable(status, mount),
        tags=(copy.tags or None) if is_audio(place.path) else "",
    )


class Hasher:
    """Hashes files for one share until `retired` is set, for example because the share's drive hangs.

    A stuck thread that wakes up after that can no longer change the store. `on_change` is called from a
    thread each time that the store has changed.
    """

    def __init__(self, store: ShareStore, progress: Progress, on_change: Callable[[], object]) -> None:
        self.store = store
        self.retired = threading.Event()
        # Maps a file's old path to the place that it seems to have moved to, until it has been read there.
        self.moves: dict[str, Place] = {}
        self._progress = progress
        self._on_change = on_change

    def check_wanted(self) -> None:
        if self.retired.is_set():
            raise Interrupted

    def apply(
        self,
        found: Sequence[SharedFile],
        gone: Sequence[str],
        extras: Mapping[str, set[StoredExtra]] | None = None,
    ) -> None:
        self.store.apply(found, gone, extras, unless=self.retired.is_set)
        self.check_wanted()
        self._on_change()

    def read(
        self, place: Place, listed: os.stat_result, mount: Mount, after_piece: Callable[[], None]
    ) -> SharedFile:
        """Hash a file. Raises ChangedError if it is no longer the one that was `listed`."""

        def count(piece: memoryview) -> None:
            self._progress.hashed_bytes += len(piece)
            after_piece()

        with open_regular(place.local) as file:
            opened = os.fstat(file.fileno())
            if (opened.st_ino, Stamp.of(opened)) != (listed.st_ino, Stamp.of(listed)):
                raise ChangedError("replaced since it was listed")
            hashed = hash_file(file, count)
            tags = read_tags(file, place.path)
        copy = SharedFile(*place, Stamp.of(listed), inode(listed), hashed.file, hashed.hashes)
        return as_found(copy, place, listed, mount)._replace(tags=tags)

    def has_checks(self, label: str) -> bool:
        return bool(self.moves or self.store.unconfirmed(label, 1) or self.store.untagged(label, 1))

    def check_some(self, label: str, worker: DriveWorker, is_scanning: Callable[[], bool]) -> list[Place]:
        """Read one moved file, or a batch of tags or unconfirmed files. Return the files that need a new scan."""

        def stand_back() -> None:
            self.check_wanted()
            if is_scanning():
                time.sleep(_STANDING_BACK)

        def read(place: Place) -> SharedFile | None:
            try:
                mount = worker.enter(place.local)
                return self.read(place, os.lstat(place.local), mount, stand_back) if mount else None
            except OSError:
                return None

        def check() -> list[Place]:
            lower_priority()
            for old_path, place in list(self.moves.items())[:1]:
                return self._finish_move(old_path, place, read(place))
            if copies := self.store.untagged(label, _CHECKED_AT_ONCE):
                self._read_tags(copies, worker)
                return []
            copies = self.store.unconfirmed(label, _CHECKED_AT_ONCE)
            return [place for copy in copies for place in self._judge(copy, read(Place(*copy[:2])))]

        # The check gets its own thread, because a thread cannot raise its priority again after lowering it.
        return in_new_thread(check, "check").result()

    def _read_tags(self, copies: list[SharedFile], worker: DriveWorker) -> None:
        def tags_of(copy: SharedFile) -> str:
            self.check_wanted()
            if is_audio(copy.path) and worker.enter(copy.local):
                with contextlib.suppress(OSError), open_regular(copy.local) as file:
                    if Stamp.of(os.fstat(file.fileno()))[:2] == copy.stamp[:2]:
                        return read_tags(file, copy.path)
            return ""

        self.store.set_tags([copy._replace(tags=tags_of(copy)) for copy in copies])
        self.check_wanted()
        self._on_change()

    def _finish_move(self, old_path: str, place: Place, copy: SharedFile | None) -> list[Place]:
        stand_ins = [each for each in self.store.at_path(old_path) if each.local == place.local]
        # Distrust the old entry, so that the next scan does not assume the same move again.
        if copy is None:
            self.store.distrust_paths(each.path for each in stand_ins)
        self.apply([copy] if copy else [], [each.path for each in stand_ins])
        del self.moves[old_path]
        return [place]

    def _judge(self, cached: SharedFile, read: SharedFile | None) -> list[Place]:
        self.check_wanted()
        if read and read.file == cached.file:
            self.store.confirm(cached)
            return []
        self.store.distrust_paths([cached.path])
        self.apply([], [cached.path])
        return [Place(cached.path, cached.local)]
