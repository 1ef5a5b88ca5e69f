"""Bringing the store up to date with the disk. Runs in a thread, and holds one folder's names at a time."""

import os
import stat
import threading
import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from nodekit.home import PRIVATE_MARKER
from p2pnode.shares.places import Place, is_within
from p2pnode.shares.reading import ChangedError, Stamp, hash_file, inode, open_regular
from p2pnode.shares.skips import Skips
from p2pnode.shares.store import Cached, SharedFile, ShareStore
from protocol.limits import MAX_BATCH, MAX_FILE_SIZE
from protocol.paths import DOWNLOADS_LABEL, check_path, paths_under

_FLUSH_INTERVAL = 0.5


class Interrupted(Exception):
    pass


@dataclass
class Survey:
    """What one scan saw, beside the files that it put in the store."""

    visited: dict[Place, Skips] = field(default_factory=dict)  # with why entries were skipped
    vanished: list[str] = field(default_factory=list)  # folders, with all below them
    unsettled: set[Place] = field(default_factory=set)  # files that are still being written


class Known:
    """The paths of the folders that had been scanned at one moment."""

    def __init__(self, paths: Iterable[str] = ()) -> None:
        self._ordered = sorted(paths)
        self.paths = frozenset(self._ordered)

    def under(self, folder: str) -> list[str]:
        low, high = paths_under(folder)
        return self._ordered[bisect_left(self._ordered, low) : bisect_left(self._ordered, high)]


class Scanner:
    """`on_change` is called, in the scanning thread, each time the store has changed."""

    def __init__(self, store: ShareStore, settle: float, on_change: Callable[[], object]) -> None:
        self.interrupt = threading.Event()
        self.hashed_bytes = 0
        self.just_downloaded: set[str] = set()  # paths that are newer than the list given to `scan_downloads`
        self._store = store
        self._settle = settle
        self._on_change = on_change
        self._found: list[SharedFile] = []
        self._gone: list[str] = []
        self._flushed = time.monotonic()
        self._survey = Survey()
        self._downloaded: Mapping[Place, str] = {}
        self._edited: dict[Place, Stamp] = {}  # downloads that are known to hold other bytes now

    def scan(self, top: Place, known: Known) -> Survey:
        """Scan a folder and those below it. The `known` ones below it are taken to be unchanged."""
        self._survey = survey = Survey()
        stack, kept = [top], set()
        try:
            while stack:
                for folder in self._scan_folder(stack.pop()):
                    if folder.path in known.paths:
                        kept.add(folder.path)
                    else:
                        stack.append(folder)
            seen = {place.path for place in survey.visited}
            earlier = self._store.folders_under(top.path).union(known.under(top.path))
            for path in earlier - seen:
                if not is_within(path, kept):
                    survey.vanished.append(path)
                    self._gone += [
                        file for file, (*_, present) in self._store.in_folder(path).items() if present
                    ]
                    self._checkpoint()
        finally:
            self._flush()
        return survey

    def scan_downloads(self, files: Iterable[tuple[Place, str]]) -> Survey:
        """Check the finished downloads, and withdraw whatever else is shared under their label.

        One that no longer has its ID holds the user's own bytes, which nobody chose to share.
        """
        self._survey, self._downloaded = Survey(), dict(files)
        by_folder = defaultdict(list)
        for place in self._downloaded:
            by_folder[place.parent().path].append(place)
        try:
            for folder in self._store.folders_under(DOWNLOADS_LABEL) | set(by_folder):
                self._compare(folder, by_folder[folder], Skips())
        finally:
            self._downloaded = {}
            self._flush()
        return self._survey

    def _scan_folder(self, folder: Place) -> list[Place]:
        """Scan a folder's files, and return its subfolders."""
        skipped = Skips()
        files: list[Place] = []
        folders: list[Place] = []
        try:
            if "/" in folder.path and not stat.S_ISDIR(os.lstat(folder.local).st_mode):
                return []
            with os.scandir(folder.local) as entries:
                for entry in entries:
                    if entry.name == PRIVATE_MARKER:
                        skipped, files, folders = Skips().note(folder, "a node's home"), [], []
                        break
                    if entry.name.startswith("."):
                        skipped.note(folder.child(entry.name), "hidden")
                    else:
                        (folders if entry.is_dir(follow_symlinks=False) else files).append(
                            folder.child(entry.name)
                        )
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError:
            skipped, files, folders = Skips().note(folder, "unreadable"), [], []
        self._survey.visited[folder] = skipped
        self._compare(folder.path, files, skipped)
        return [place for place in folders if _fits(place, skipped)]

    def _compare(self, folder: str, files: list[Place], skipped: Skips) -> None:
        cache = self._store.in_folder(folder)
        self._checkpoint()
        for place in files:
            try:
                status, cached = os.lstat(place.local), cache.get(place.path)
                is_as_before = cached == (status.st_size, status.st_mtime_ns, status.st_ctime_ns, True)
                if is_as_before or self._take(place, status, cached, skipped):
                    cache.pop(place.path, None)
            except ChangedError:
                self._survey.unsettled.add(place)
            except FileNotFoundError:
                pass
            except OSError:
                skipped.note(place, "unreadable")
        self._gone += [
            path for path, (*_, present) in cache.items() if present and path not in self.just_downloaded
        ]

    def _take(self, place: Place, status: os.stat_result, cached: Cached | None, skipped: Skips) -> bool:
        """Share one file, hashing it only if no cached hashes fit, and say whether it is shared."""
        self._checkpoint()
        stamp = Stamp.of(status)
        if cached == (*stamp, True):  # with a date that SQLite cannot hold as it is
            return True
        if not stat.S_ISREG(status.st_mode):
            skipped.note(place, "symbolic link" if stat.S_ISLNK(status.st_mode) else "not a regular file")
            return False
        if stamp.size > MAX_FILE_SIZE:
            skipped.note(place, "larger than 1 TiB")
            return False
        if not _fits(place, skipped) or self._edited.get(place) == stamp:
            return False
        if cached and cached[:3] == stamp:
            earlier = self._store.at_path(place.path)
        else:  # a move changes only a file's ctime; at its old path that would be a sign of an edit
            stayed = cached and cached[-1] and cached[:2] == stamp[:2]
            earlier = [
                copy
                for copy in self._store.with_inode(inode(status), stamp)
                if copy.stamp == stamp or (not stayed and _moved(copy, place))
            ]
        file, hashes = (earlier[0].file, earlier[0].hashes) if earlier else self._hash(place, status)
        if self._downloaded.get(place, file) != file:
            self._edited[place] = stamp
            return False
        self._found.append(SharedFile(place.path, place.local, stamp, inode(status), file, hashes))
        return True

    def _hash(self, place: Place, status: os.stat_result) -> tuple[str, bytes]:
        if 0 <= time.time() - status.st_mtime < self._settle:
            raise ChangedError("written a moment ago")
        with open_regular(place.local) as file:
            opened = os.fstat(file.fileno())
            if (opened.st_ino, Stamp.of(opened)) != (status.st_ino, Stamp.of(status)):
                raise ChangedError("replaced since it was listed")
            hashed = hash_file(file, self._count)
        return hashed.file, hashed.hashes

    def _count(self, piece: memoryview) -> None:
        self.hashed_bytes += len(piece)
        self._checkpoint()

    def _checkpoint(self) -> None:
        """Stop if asked to, and let what has been found so far be searched."""
        if self.interrupt.is_set():
            raise Interrupted
        if (
            len(self._found) + len(self._gone) >= MAX_BATCH
            or time.monotonic() - self._flushed > _FLUSH_INTERVAL
        ):
            self._flush()

    def _flush(self) -> None:
        found, gone, self._found, self._gone = self._found, self._gone, [], []
        self._flushed = time.monotonic()
        if found or gone:
            self._store.apply(found, gone)
            self._on_change()


def _moved(copy: SharedFile, place: Place) -> bool:
    """Whether a cached file with the same inode, size and mtime is the one now at `place`."""
    return copy.path != place.path and not os.path.lexists(copy.local)


def _fits(place: Place, skipped: Skips) -> bool:
    try:
        check_path(place.path)
    except ValueError:
        skipped.note(place, "path too long or deep")
        return False
    return True
