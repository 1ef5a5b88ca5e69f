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
from p2pnode.drives.mounts import Mount
from p2pnode.shares.choosing.selection import Selection
from p2pnode.shares.places import Place, is_text, is_within
from p2pnode.shares.reading import ChangedError, Stamp, date_of, inode, is_executable
from p2pnode.shares.scanning.hashing import Hasher, as_found
from p2pnode.shares.store import Cached, SharedFile, StoredExtra
from protocol.limits import MAX_BATCH, MAX_FILE_SIZE, MAX_LINK_BYTES
from protocol.paths import DOWNLOADS_LABEL, check_path, link_destination, paths_under

# Only this many skipped entries of a folder are named. The rest are only counted, so that a scan's memory
# stays bounded.
NAMED_PER_FOLDER = 20
QUICKLY_HASHED = 8 << 20  # a moved file of up to this size is simply hashed again
_FLUSH_INTERVAL = 0.5
_UNSETTLED, _HOME = "still being written", "a node's home"
_UNREADABLE, _HUNG = "unreadable", "on a drive that does not answer"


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


@dataclass
class _Folder:
    """The folder that is being scanned. `date` is None if the folder itself is not published."""

    path: str
    date: int | None = None
    share: int | None = None
    skipped: Skips = field(default_factory=Skips)
    links: set[StoredExtra] = field(default_factory=set)

    def extras(self) -> set[StoredExtra]:
        if self.date is None:
            return set()
        counts = self.skipped.total(), self.skipped[_UNSETTLED]
        unreadable = self.skipped[_UNREADABLE] + self.skipped[_HUNG] or None
        return {StoredExtra(self.path, self.date, None, *counts, unreadable, self.share), *self.links}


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

    def __init__(self, hasher: Hasher, worker: DriveWorker, settle: float, selection: Selection) -> None:
        self.is_hashing = False
        self._hasher = hasher
        self._store = hasher.store
        self._worker = worker
        self._settle = settle
        self._selection = selection
        self._found: list[SharedFile] = []
        self._gone: list[str] = []
        self._extras: dict[str, set[StoredExtra]] = {}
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
                self._note_extras(_Folder(path))
                self._checkpoint()
        self._flush()
        return survey

    def scan_file(self, file: Place) -> Survey:
        """Scan a file that is shared alone."""
        folder = _Folder("")
        cache = {path: each for path, each in self._store.in_folder("").items() if path == file.path}
        if mount := self._worker.enter(file.local):
            self._compare([file], cache, folder, mount)
        self._withdraw(cache)
        self._survey.visited[file] = folder.skipped
        self._flush()
        return self._survey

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
        for path in self._store.folders_under(DOWNLOADS_LABEL) | set(by_folder):
            cache, folder = self._store.in_folder(path), _Folder(path)
            self._checkpoint()
            for place in by_folder[path]:
                # Downloads that are listed in the same folder can lie on different drives.
                if (mount := self._worker.enter(place.local)) and is_shared(place):
                    self._compare([place], cache, folder, mount)
            self._withdraw(cache)
        self._flush()
        return self._survey

    def _scan_folder(self, place: Place) -> list[Place]:
        """Scan a folder's files and links, and return its subfolders."""
        folder, mount = _Folder(place.path, share=place.share_mark), self._worker.enter(place.local)
        files: list[Place] = []
        subfolders: list[Place] = []
        try:
            if self._selection.reason(place, True):
                return []
            if mount is None:
                folder.date = 0
                folder.skipped.note(place, _HUNG)
            else:
                status = os.lstat(place.local) if "/" in place.path else os.stat(place.local)
                if not stat.S_ISDIR(status.st_mode):
                    return []
                folder.date = date_of(status)
                files, subfolders = self._list(place, folder)
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError:
            folder.skipped.note(place, _UNREADABLE)
        self._survey.visited[place] = folder.skipped
        subfolders = [each for each in subfolders if self._can_enter(each, folder.skipped)]
        cache = self._store.in_folder(place.path)
        self._checkpoint()
        if mount and self._worker.enter(place.local):
            self._compare(files, cache, folder, mount)
        self._withdraw(cache)
        self._note_extras(folder)
        return subfolders

    def _list(self, place: Place, folder: _Folder) -> tuple[list[Place], list[Place]]:
        """Return those of a folder's files and subfolders that are selected, and count the others."""
        files, subfolders, reason = list[Place](), list[Place](), self._selection.within(place)
        with os.scandir(place.local) as entries:
            for entry in entries:
                if entry.name == PRIVATE_MARKER:
                    folder.date, folder.skipped = None, Skips().note(place, _HOME)
                    return [], []
                child, is_folder = place.child(entry.name), entry.is_dir(follow_symlinks=False)
                if why := reason(child, is_folder):
                    folder.skipped.note(child, why)
                else:
                    (subfolders if is_folder else files).append(child)
        return files, subfolders

    def _can_enter(self, subfolder: Place, skipped: Skips) -> bool:
        """Say whether a subfolder can be shared. If not, count it among the entries that its parent skips."""
        if not _fits(subfolder, skipped):
            return False
        if self._worker.enter(subfolder.local) is None:
            skipped.note(subfolder, _HUNG)
            return False
        try:
            os.lstat(os.path.join(subfolder.local, PRIVATE_MARKER))
        except (FileNotFoundError, NotADirectoryError):
            return True
        except OSError:
            skipped.note(subfolder, _UNREADABLE)
        else:
            skipped.note(subfolder, _HOME)
        return False

    def _note_extras(self, folder: _Folder) -> None:
        if (extras := folder.extras()) != self._store.extras_in(folder.path) or folder.path in self._extras:
            self._extras[folder.path] = extras

    def _compare(self, files: list[Place], cache: dict[str, Cached], folder: _Folder, mount: Mount) -> None:
        """Share the files, and remove from `cache` those that are shared."""
        keeps_inodes, executable_bit = self._keeps_inodes(mount), mount.executable_bit
        for place in files:
            try:
                status, cached = os.lstat(place.local), cache.get(place.path)
                is_as_before = cached == (
                    status.st_size,
                    status.st_mtime_ns,
                    status.st_ctime_ns,
                    True,
                    cached[4] if cached and not keeps_inodes else status.st_ino,
                    status.st_mode & executable_bit != 0,
                )
                if is_as_before or self._take(place, status, cached, folder, mount):
                    cache.pop(place.path, None)
            except ChangedError:
                self._survey.unsettled.add(place)
                folder.skipped.note(place, _UNSETTLED)
            except FileNotFoundError:
                pass
            except OSError:
                folder.skipped.note(place, _UNREADABLE)

    def _keeps_inodes(self, mount: Mount) -> bool:
        return mount.keeps_inodes and not self._downloaded

    def _withdraw(self, missing: Mapping[str, Cached]) -> None:
        self._gone += [path for path, cached in missing.items() if cached[3] and path not in self._spared]

    def _take(
        self, place: Place, status: os.stat_result, cached: Cached | None, folder: _Folder, mount: Mount
    ) -> bool:
        """Share one file, hashing it only if no cached hashes fit, and say whether it is shared as a file."""
        self._checkpoint()
        stamp, number, keeps_inodes = Stamp.of(status), inode(status), self._keeps_inodes(mount)
        if not _fits(place, folder.skipped) or self._edited.get(place) == stamp:
            return False
        if stat.S_ISLNK(status.st_mode):
            _take_link(place, status, folder)
            return False
        if not stat.S_ISREG(status.st_mode):
            folder.skipped.note(place, "not a regular file")
            return False
        if stamp.size > MAX_FILE_SIZE:
            folder.skipped.note(place, "larger than 1 TiB")
            return False
        if cached and cached[:3] == stamp and (cached[4] == number or not keeps_inodes):
            # The content is unchanged. Either the file is back, or its details are not stored yet, or its date
            # or inode is too large for SQLite and was stored in shortened form.
            if cached[3] and cached[5] == is_executable(status, mount):
                return True
            copy = as_found(self._store.at_path(place.path)[0], place, status, mount)
        elif (earlier := self._before_move(place, stamp, number)) is None:
            copy = self._hash(place, status, folder, mount)
        elif keeps_inodes and earlier.stamp == stamp:
            # The file's folder was moved, since a new file would have a later change time. The hashes are
            # reused now, and a background check reads the file later to confirm them.
            copy = as_found(earlier, place, status, mount)._replace(confirmed=False)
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

    def _hash(self, place: Place, status: os.stat_result, folder: _Folder, mount: Mount) -> SharedFile:
        if 0 <= time.time() - status.st_mtime < self._settle:
            raise ChangedError("written a moment ago")
        self.is_hashing = True
        if status.st_size > QUICKLY_HASHED and folder.date is not None:
            # Reading may take long, and meanwhile a downloader must not take the folder for complete.
            own = StoredExtra(
                folder.path, folder.date, None, folder.skipped.total() + 1, 1, None, folder.share
            )
            self._extras[folder.path] = {own, *(e for e in self._store.extras_in(folder.path) if e.link)}
        return self._hasher.read(place, status, mount, self._checkpoint)

    def _checkpoint(self) -> None:
        """Stop if the scan was interrupted. Now and then, store its results to make them searchable."""
        self._hasher.check_wanted()
        if (
            len(self._found) + len(self._gone) + len(self._extras) >= MAX_BATCH
            or time.monotonic() - self._flushed > _FLUSH_INTERVAL
        ):
            self._flush()

    def _flush(self) -> None:
        changes = self._found, self._gone, self._extras
        self._found, self._gone, self._extras, self._flushed = [], [], {}, time.monotonic()
        if any(changes):
            self._hasher.apply(*changes)


def _take_link(place: Place, status: os.stat_result, folder: _Folder) -> None:
    """Publish a link if it is relative and stays inside the share. The link is not followed."""
    target = os.readlink(place.local).replace(os.sep, "/")
    fits = is_text(target) and len(target.encode()) <= MAX_LINK_BYTES and not os.path.splitdrive(target)[0]
    if fits and link_destination(place.path, target) is not None:
        folder.links.add(StoredExtra(place.path, date_of(status), target))
    else:
        folder.skipped.note(place, "symbolic link")


def _fits(place: Place, skipped: Skips) -> bool:
    try:
        check_path(place.path)
    except ValueError:
        skipped.note(place, "path too long or deep")
        return False
    return True
