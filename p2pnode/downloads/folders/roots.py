"""Chooses the local folder, or root, that a downloaded folder is saved in.

Two different folders of one name are never merged. An existing folder is used only if it is a copy of the
same folder, and otherwise the new one gets a number. A folder counts as the same in these cases:

- The peer fetched it from the same member and path, and the owner has not given that name to another folder since.
- The peer fetched it from elsewhere, with exactly the files that are listed now.
- Its origin is not known, or is now another folder, and most of its bytes are files that are listed now.
"""

import contextlib
import os
from collections.abc import Mapping
from itertools import count, islice
from typing import NamedTuple

from blake3 import blake3

from p2pnode.downloads import saving
from p2pnode.downloads.folders import marks
from p2pnode.downloads.folders.records import Key, Placed, Records
from p2pnode.downloads.folders.tree import Check, Tree
from p2pnode.downloads.jobs import Item, Job
from p2pnode.drives.monitor import DriveWorker
from protocol.limits import MAX_SHARED_FILES
from protocol.messages import FolderRef

Files = Mapping[str, Item]  # by path below the downloaded folder


class _Known(NamedTuple):
    """What the database says about one existing folder."""

    origins: set[FolderRef]
    placed: dict[Key, Placed]
    downloaded: dict[str, str]

    def given(self, origin: FolderRef, share: int | None) -> "_Known":
        """Return what still holds, if the owner now has another folder at the origin's path."""
        earlier = self.placed.get(("", "share"))
        if origin in self.origins and earlier and share is not None and earlier.content != str(share):
            return self._replace(origins=set(), placed={})
        return self


def listing_digest(files: Files) -> str:
    """Return a digest of a folder's paths and contents. It is empty if there is too little to tell folders apart."""
    if not any(item.size for item in files.values()):
        return ""
    digest = blake3()
    for path in sorted(files):
        digest.update(f"{path}\0{files[path].file}\0".encode())
    return digest.hexdigest(16)


async def choose(
    job: Job,
    origin: FolderRef,
    share: int | None,
    files: Files,
    records: Records,
    worker: DriveWorker,
    check: Check,
) -> Tree:
    """Return the tree in which to save a folder. Only one call may run at a time. Raises OSError or DriveAway."""
    name, destination = saving.unhidden(origin.path.rpartition("/")[2]), str(job.destination)
    roots, digest = records.roots(), await worker.start(listing_digest, files)
    own = [
        root for root, origins in roots.items() if origin in origins and os.path.dirname(root) == destination
    ]
    for root in dict.fromkeys([*own, *await worker.start(lambda: list(saving.taken(destination, name)))]):
        known = _Known(
            roots.get(root) or records.origins_in_jobs(root),
            records.placed(root),
            records.downloaded_below(root),
        )
        if root in roots and not await worker.start(_is_still_the_copy, root, known.placed):
            known = known._replace(origins=set(), placed={})
        if await worker.start(_is_same, root, known.given(origin, share), origin, files, digest, check):
            break
    else:
        root = await worker.run(saving.first_accepted, destination, name, os.mkdir)
        known = _Known(set(), {}, {})
    records.claim(root, origin, alone=False, afresh=not known.placed)
    tree = Tree(job, root, known.placed)
    if not known.placed:
        await worker.start(_take_over, tree, known.downloaded, files)
    if ("", "label") not in tree.placed:
        tree.note(("", "label"), Placed(root, _free_label(root, name, records.labels())))
    return tree


def _free_label(root: str, name: str, labels: Mapping[str, str]) -> str:
    """Return a name to share a folder under, which no downloaded folder in another place has."""
    used = {label for other, label in labels.items() if other != root}
    names = (name if number == 1 else f"{name} ({number})" for number in count(1))
    return next(each for each in names if each not in used)


def _is_still_the_copy(root: str, placed: Mapping[Key, Placed]) -> bool:
    """Say whether a recorded root has not been deleted, or replaced by another folder of its name."""
    if not saving.is_real_folder(root):
        return False
    files = [each for (_, kind), each in placed.items() if kind == "file"]
    if not files or not os.listdir(root):
        return True
    has_its_inode = placed.get(("", "root"), Placed(root)).stamp == str(os.lstat(root).st_ino)
    for each in files:
        with contextlib.suppress(OSError):
            status = os.lstat(each.local)
            if has_its_inode or each.stamp.startswith(f"{status.st_size} {status.st_mtime_ns} "):
                return True
    return False


def _is_same(root: str, known: _Known, origin: FolderRef, files: Files, digest: str, check: Check) -> bool:
    if not saving.is_real_folder(root):
        return False
    if origin in known.origins:
        return True
    if record := known.placed.get(("", "root")):
        is_emptied = any(kind == "file" for _, kind in known.placed) and not os.listdir(root)
        return is_emptied or (bool(digest) and record.content == digest)
    try:
        sizes = _sizes(root)
    except OSError:
        return False
    if not sizes:
        return True
    equal = 0
    for path, item in files.items():
        local = next((each for each in _spellings(root, path) if each in sizes), None)
        if local and item.size and sizes[local] == item.size:
            is_equal = (known.downloaded.get(local) or marks.content_of(local, check)) == item.file
            equal += item.size if is_equal else 0
    here, there = sum(sizes.values()), sum(item.size or 0 for item in files.values())
    if known.origins:  # an earlier release fetched it from elsewhere
        return 0 < equal == here == there
    return 2 * equal > min(here, there)


def _sizes(root: str) -> dict[str, int]:
    """Return the size of everything but folders below `root`, by local path. Links are not followed."""
    paths = (os.path.join(folder, name) for folder, _, names in os.walk(root) for name in names)
    return {local: os.lstat(local).st_size for local in islice(paths, MAX_SHARED_FILES)}


def _spellings(root: str, path: str) -> list[str]:
    """Return the local paths that a file gets if its name is free, on an ordinary drive and on a strict one."""
    parts = path.split("/")
    plain = os.path.join(root, *map(saving.local_name, parts))
    if os.path.lexists(plain):
        return [plain]
    return [os.path.join(root, *(saving.local_name(part, portable=True) for part in parts))]


def _take_over(tree: Tree, downloaded: Mapping[str, str], files: Files) -> None:
    """Make records for the downloads in a folder that has none. They have no stamps, so they will be read."""
    paths = {local: path for path in files for local in _spellings(tree.root, path)} if downloaded else {}
    for local, file in downloaded.items():
        below = os.path.relpath(local, tree.root).replace(os.sep, "/")
        path = paths.get(local) or os.fsencode(below).decode(errors="replace")
        tree.note((path, "file"), Placed(local, file))
        while path := path.rpartition("/")[0]:
            tree.note((path, "folder"), Placed(local := os.path.dirname(local)))
