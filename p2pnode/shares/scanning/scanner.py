"""Makes one scan, which brings the store up to date with the disk.

A scan runs in a thread, and holds only one folder's file names in memory at a time. Cached hashes are trusted
only for the path under which they were read. A file that looks like one that has disappeared may be a
different file, because file systems reuse the inode numbers of deleted files.
"""

import os
import stat
import time
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field

from nodekit.storage.home import PRIVATE_MARKER
from p2pnode.drives.monitor import DriveWorker
from p2pnode.shares.places import Place, is_within
from p2pnode.shares.reading import ChangedError, Stamp, inode
from p2pnode.shares.scanning.hashing import Hasher
from p2pnode.shares.store import Cached, SharedFile
from protocol.limits import MAX_BATCH, MAX_FILE_SIZE
from protocol.paths import DOWNLOADS_LABEL, check_path, paths_under

# Only this many skipped entries of a folder are named. The rest are only counted, so that a scan's memory
# stays bounded.
NAMED_PER_FOLDER = 20
QUICKLY_HASHED = 8 << 20  # a moved file of up to this size is simply hashed again
_FLUSH_INTERVAL = 0.5


class Skips(Counter[str]):
    """Counts, by reason, the entries that a scan left out of one folder.

    `named` holds the first few of their paths, each with its reason.
    """

    named: tuple[tuple[str, str], ...] = ()

    def note(self, place: Place, why: str) -> "Skips":
        self[why] += 1
        if len(self.named) < NAMED_PER_FOLDER:
            self.named += ((place.path, why),)
        return self


@dataclass
class Survey:
    """What one scan found, apart from the files that it put in the store."""

    visited: dict[Place, Skips] = field(default_factory=dict)  # each folder with its skipped entries
    vanished: list[str] = field(default_factory=list)  # folders that are gone, and their subfolders
    unsettled: set[Place] = field(default_factory=set)  # files that are still being written


class Known:
    """A snapshot of the paths of the folders that have been scanned."""

    def __init__(self, paths: Iterable[str] = ()) -> None:
        self._ordered = sorted(paths)
        self.paths = frozenset(self._ordered)

    def under(self, folder: str) -> list[str]:
        low, high = paths_under(folder)
        return self._ordered[bisect_left(self._ordered, low) : bisect_left(self._ordered, high)]


class Scanner:
    """Makes one scan, in a thread of `worker`. `is_hashing` becomes true once the scan has to read a file."""

    def __init__(self, hasher: Hasher, worker: DriveWorker, settle: float) -> None:
        self.is_hashing = False
        self._hasher = hasher
        self._store = hasher.store
        self._worker = worker
        self._settle = settle
        self._found: list[SharedFile] = []
        self._gone: list[str] = []
        self._flushed = time.monotonic()
        self._survey = Survey()
        self._spared: Container[str] = hasher.moves  # paths that stay listed although no file is found there
        self._downloaded: Mapping[Place, str] = {}
        self._edited: dict[Place, Stamp] = {}

    def scan(self, top: Place, known: Known) -> Survey:
        """Scan a folder and its subfolders. Subfolders in `known` are assumed unchanged, and are skipped."""
        survey, stack, kept = self._survey, [top], set()
        while stack:
            for folder in self._scan_folder(stack.pop()):
                if folder.path in known.paths:
                    kept.add(folder.path)
                else:
                    stack.append(folder)
        seen = {place.path for place in survey.visited}
        for path in self._store.folders_under(top.path).union(known.under(top.path)) - seen:
            if not is_within(path, kept):
                survey.vanished.append(path)
                self._withdraw(self._store.in_folder(path))
                self._checkpoint()
        self._flush()
        return survey

    def scan_downloads(
        self,
        files: Iterable[tuple[Place, str]],
        is_shared: Callable[[Place], bool],
        newer: Container[str],
        edited: dict[Place, Stamp],
    ) -> Survey:
        """Check the finished downloads, and withdraw any other path under their label that is not in `newer`.

        A download whose content no longer matches its file ID has been edited. It is not shared, because the
        user never chose to share the edits. Its stamp is noted in `edited`, so that the next scan need not
        read it again.
        """
        self._downloaded, self._spared, self._edited = dict(files), newer, edited
        by_folder = defaultdict(list)
        for place in self._downloaded:
            by_folder[place.parent().path].append(place)
        for folder in self._store.folders_under(DOWNLOADS_LABEL) | set(by_folder):
            # Downloads that are listed in the same folder can lie on different drives.
            places = (
                place for place in by_folder[folder] if self._worker.enter(place.local) and is_shared(place)
            )
            self._compare(folder, places, Skips(), keeps_inodes=False)
        self._flush()
        return self._survey

    def _scan_folder(self, folder: Place) -> list[Place]:
        """Scan a folder's files, and return its subfolders."""
        skipped = Skips()
        files: list[Place] = []
        folders: list[Place] = []
        try:
            if (mount := self._worker.enter(folder.local)) is None:
                skipped.note(folder, "on a drive that does not answer")
            elif "/" in folder.path and not stat.S_ISDIR(os.lstat(folder.local).st_mode):
                return []
            else:
                skipped, files, folders = _list(folder)
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError:
            skipped.note(folder, "unreadable")
        self._survey.visited[folder] = skipped
        self._compare(folder.path, files, skipped, keeps_inodes=bool(mount and mount.keeps_inodes))
        return [place for place in folders if _fits(place, skipped)]

    def _compare(self, folder: str, files: Iterable[Place], skipped: Skips, *, keeps_inodes: bool) -> None:
        cache = self._store.in_folder(folder)
        self._checkpoint()
        for place in files:
            try:
                status, cached = os.lstat(place.local), cache.get(place.path)
                number = cached[4] if cached and not keeps_inodes else status.st_ino
                is_as_before = cached == (
                    status.st_size,
                    status.st_mtime_ns,
                    status.st_ctime_ns,
                    True,
                    number,
                )
                if is_as_before or self._take(place, status, cached, skipped, keeps_inodes=keeps_inodes):
                    cache.pop(place.path, None)
            except ChangedError:
                self._survey.unsettled.add(place)
                skipped.note(place, "still being written")
            except FileNotFoundError:
                pass
            except OSError:
                skipped.note(place, "unreadable")
        self._withdraw(cache)

    def _withdraw(self, missing: Mapping[str, Cached]) -> None:
        self._gone += [
            path for path, (*_, present, _) in missing.items() if present and path not in self._spared
        ]

    def _take(
        self,
        place: Place,
        status: os.stat_result,
        cached: Cached | None,
        skipped: Skips,
        *,
        keeps_inodes: bool,
    ) -> bool:
        """Share one file, hashing it only if no cached hashes fit, and say whether it is shared."""
        self._checkpoint()
        stamp, number = Stamp.of(status), inode(status)
        if not stat.S_ISREG(status.st_mode):
            skipped.note(place, "symbolic link" if stat.S_ISLNK(status.st_mode) else "not a regular file")
            return False
        if stamp.size > MAX_FILE_SIZE:
            skipped.note(place, "larger than 1 TiB")
            return False
        if not _fits(place, skipped) or self._edited.get(place) == stamp:
            return False
        if cached and cached[:3] == stamp and (cached[4] == number or not keeps_inodes):
            # The file is unchanged. `_compare` missed that because its date or inode is too large for SQLite,
            # and was stored in shortened form.
            if cached[3]:
                return True
            copy = self._store.at_path(place.path)[0]._replace(local=place.local, inode=number)
        elif (earlier := self._before_move(place, stamp, number)) is None:
            copy = self._hash(place, status)
        elif keeps_inodes and earlier.stamp == stamp:
            # The file's folder was moved, since a new file would have a later change time. The hashes are
            # reused now, and a background check reads the file later to confirm them.
            copy = earlier._replace(path=place.path, local=place.local, confirmed=False)
        else:
            # The file may have moved. Until it has been read, it stays listed under its old path, for which
            # the cached hashes are right.
            self._hasher.moves[earlier.path] = place
            self._found.append(earlier._replace(local=place.local))
            return False
        if self._downloaded.get(place, copy.file) != copy.file:
            self._edited[place] = stamp
            return False
        self._found.append(copy)
        return True

    def _before_move(self, place: Place, stamp: Stamp, number: int) -> SharedFile | None:
        """Return the entry from which a large file seems to have been moved within this share, or None.

        Such an entry has the same inode, size and date, and its file is no longer at the old path.
        """
        if stamp.size <= QUICKLY_HASHED or place.label == DOWNLOADS_LABEL:
            return None
        for copy in self._store.lookalikes(number, stamp):
            is_free = self._hasher.moves.get(copy.path, place) == place
            is_elsewhere = copy.path != place.path and copy.path.startswith(f"{place.label}/")
            if is_free and is_elsewhere and (copy.local == place.local or not os.path.lexists(copy.local)):
                return copy
        return None

    def _hash(self, place: Place, status: os.stat_result) -> SharedFile:
        if 0 <= time.time() - status.st_mtime < self._settle:
            raise ChangedError("written a moment ago")
        self.is_hashing = True
        return self._hasher.read(place, status, self._checkpoint)

    def _checkpoint(self) -> None:
        """Stop if the scan was interrupted. Now and then, store its results to make them searchable."""
        self._hasher.check_wanted()
        if (
            len(self._found) + len(self._gone) >= MAX_BATCH
            or time.monotonic() - self._flushed > _FLUSH_INTERVAL
        ):
            self._flush()

    def _flush(self) -> None:
        found, gone, self._found, self._gone = self._found, self._gone, [], []
        self._flushed = time.monotonic()
        if found or gone:
            self._hasher.apply(found, gone)


def _list(folder: Place) -> tuple[Skips, list[Place], list[Place]]:
    """Return a folder's skipped entries, its files and its subfolders."""
    skipped, files, folders = Skips(), list[Place](), list[Place]()
    with os.scandir(folder.local) as entries:
        for entry in entries:
            if entry.name == PRIVATE_MARKER:
                return Skips().note(folder, "a node's home"), [], []
            if entry.name.startswith("."):
                skipped.note(folder.child(entry.name), "hidden")
            else:
                (folders if entry.is_dir(follow_symlinks=False) else files).append(folder.child(entry.name))
    return skipped, files, folders


def _fits(place: Place, skipped: Skips) -> bool:
    try:
        check_path(place.path)
    except ValueError:
        skipped.note(place, "path too long or deep")
        return False
    return True
