"""Finds finished downloads that the user has moved or renamed, so that they stay shared.

A file counts as the moved download only once its content has been read and has the download's ID. It keeps the
path under which it was shared, so other members do not learn the user's own names.
"""

import contextlib
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from p2pnode.drives.monitor import DriveWorker
from p2pnode.drives.mounts import is_below
from p2pnode.shares.choosing.selection import Selection
from p2pnode.shares.choosing.walking import files_under
from p2pnode.shares.places import Place
from p2pnode.shares.reading import Stamp, date_of
from p2pnode.shares.scanning.hashing import Hasher
from p2pnode.shares.store import SharedFile
from protocol.paths import DOWNLOADS_LABEL, base_name, is_hidden

MOST_SEARCHED = 500_000  # files in one folder and its subfolders

_Missing = dict[int, dict[Place, str]]  # the places and file IDs of missing downloads, by size


class MovedDownloads:
    """Searches the download folder, and the folder that each missing download was saved in.

    Its methods run in a scan's thread.
    """

    def __init__(self) -> None:
        self._sought: set[Place] = set()  # missing downloads that the latest search did not find
        self._others: dict[tuple[str, Stamp], str] = {}  # the IDs of the files that it read in vain

    def find(
        self,
        downloads: Sequence[tuple[Place, str]],
        folder: str,
        hasher: Hasher,
        worker: DriveWorker,
        *,
        again: bool,
    ) -> dict[Place, SharedFile]:
        """Return the entry that each moved download now has, by its old place.

        A download that was not found is searched for once more only with `again`.
        """
        missing: _Missing = defaultdict(dict)
        stored = hasher.store.stamps(DOWNLOADS_LABEL) if downloads else {}
        for place, file in downloads:
            if (
                (known := stored.get(place.path))
                and worker.enter(place.local)
                and not _is_there(place, *known)
            ):
                missing[known[0]][place] = file
        places = {place for each in missing.values() for place in each}
        found: dict[Place, SharedFile] = {}
        if places and (again or places - self._sought):
            taken = {place.local for place, _ in downloads if place not in places}
            found = dict(self._search(missing, _folders(folder, places), taken, hasher, worker))
        self._sought = places - found.keys()
        return found

    def _search(
        self, missing: _Missing, folders: list[str], taken: set[str], hasher: Hasher, worker: DriveWorker
    ) -> Iterator[tuple[Place, SharedFile]]:
        others, self._others = self._others, {}
        for top in folders:
            files = files_under(Place("top", top), Selection(hidden=True), worker.enter)
            for candidate, status in islice(files, MOST_SEARCHED):
                hasher.check_wanted()
                wanted, key = missing.get(status.st_size), (candidate.local, Stamp.of(status))
                if not wanted or candidate.local in taken or not (mount := worker.enter(candidate.local)):
                    continue
                if key in others and others[key] not in wanted.values():
                    self._others[key] = others[key]
                    continue
                with contextlib.suppress(OSError):
                    copy = hasher.read(candidate, status, mount, hasher.check_wanted)
                    if (old := _moved_from(wanted, copy)) is None:
                        self._others[key] = copy.file
                        continue
                    del wanted[old]
                    if old.local != copy.local:  # otherwise it has only been given another date
                        yield old, copy._replace(path=old.path, tags=copy.tags or None)
                if not any(missing.values()):
                    return


def _is_there(download: Place, size: int, date: int | None) -> bool:
    """Say whether a download seems to be in its place. Another file may have been given its name."""
    try:
        status = os.lstat(download.local)
    except OSError as error:
        return not isinstance(error, FileNotFoundError | NotADirectoryError)
    return status.st_size == size and date in (None, date_of(status))


def _folders(download_folder: str, missing: set[Place]) -> list[str]:
    folders = {download_folder, *map(_saved_in, missing)}
    return [each for each in sorted(folders) if not any(is_below(each, other) for other in folders - {each})]


def _saved_in(download: Place) -> str:
    """Return the folder above the folders that were downloaded around a file."""
    folder = download.parent()
    while "/" in folder.path and base_name(folder.path) == os.path.basename(folder.local):
        folder = folder.parent()
    return folder.local


def _moved_from(wanted: Mapping[Place, str], copy: SharedFile) -> Place | None:
    """Return the missing download that a file is. Among several of the same content, the name decides."""
    name = os.path.basename(copy.local)
    equal = [place for place, file in wanted.items() if file == copy.file]
    # A download that the user has hidden stays private.
    equal = [place for place in equal if _is_hidden(place.path) or not _is_hidden(copy.path)]
    equal.sort(key=lambda place: place.local != copy.local)
    named = [place for place in equal if os.path.basename(place.local) == name]
    # All empty files are equal, so nothing but its name shows that one is ours.
    return next(iter(named or (equal if copy.stamp.size else ())), None)


def _is_hidden(path: str) -> bool:
    return any(map(is_hidden, path.split("/")))
