"""Completes a downloaded folder once its files are there, and reports how it differs from the owner's.

This makes the empty folders and the links, prunes if the user asked for that, and sets the folders' dates
last, because every other change would alter them. Each step can be repeated, so a crash needs no repair.
"""

import contextlib
import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from nodekit.storage.home import sync_folder
from p2pnode.downloads import saving
from p2pnode.downloads.folders import marks
from p2pnode.downloads.folders.records import Key, Placed
from p2pnode.downloads.folders.tree import Check, Tree
from p2pnode.downloads.jobs import Details
from p2pnode.drives.mounts import is_below
from protocol.messages import Extra


def safe_target(path: str, target: str, wanted: set[Key]) -> str | None:
    """Return the target to give the link at `path`, or None if it could lead out of the downloaded folder.

    The result climbs only at its start, and no higher than the root. Since a link's own folders are never
    links, any chain of such links stays inside. A target such as `lib/../x` is shortened, but only if `lib` is
    a folder: if it were a link, `..` would lead to the parent of wherever that link points.
    """
    if target.startswith("/"):
        return None
    start = path.split("/")[:-1]
    climbed, names, is_shortened = 0, list[str](), False
    for part in target.split("/"):
        if part == ".." and names:
            if ("/".join([*start[: len(start) - climbed], *names]), "folder") not in wanted:
                return None
            names.pop()
            is_shortened = True
        elif part == "..":
            if (climbed := climbed + 1) > len(start):
                return None
        elif part not in ("", "."):
            names.append(part)
    local_names = [saving.local_name(name) for name in names]
    if is_shortened or local_names != names:
        return "/".join([*[".."] * climbed, *local_names]) or "."
    return target


class Finishing:
    """One pass over a root. `extras` are by path below the root, and the findings go into `details`."""

    def __init__(self, tree: Tree, extras: Mapping[str, Extra], details: Details, check: Check) -> None:
        self._tree = tree
        self._extras = extras
        self._details = details
        self._check = check

    def run(self) -> None:
        tree, folders = self._tree, dict[str, int]()
        for path, extra in self._extras.items():
            self._check()
            try:
                if extra.link is None:
                    folders[local := tree.folder(path, self._check)] = extra.modified
                    if path and saving.is_numbered(local, path.rpartition("/")[2]):
                        self._details.note("beside", local)
                elif path:
                    self._link(path, extra.link, extra.modified)
            except OSError:
                self._details.note("unmade", os.path.join(tree.root, path))
        self._leftovers()
        self._own_files(tree.root, "")
        for folder in tree.take_touched():
            sync_folder(Path(folder))
        for folder, modified in folders.items():
            if not marks.set_date(folder, modified):
                self._details.note("unmarked", folder)

    def _link(self, path: str, owners_target: str, modified: int) -> None:
        tree = self._tree
        folder = tree.folder(path.rpartition("/")[0], self._check)
        target = safe_target(path, owners_target, tree.wanted)
        # The user may have added a link of their own that leads outside, and this one must not go through it.
        if target is None or not _is_inside(os.path.realpath(os.path.join(folder, target)), tree.root):
            tree.wanted.discard((path, "link"))
            self._details.note("outside_links", os.path.join(tree.root, path))
            return
        earlier = tree.located((path, "link"))
        if earlier and not _points_to(earlier.local, target):
            if not tree.is_untouched("link", earlier, self._check):
                self._details.note("edited", earlier.local)
                return
            tree.retire(earlier.local)
        local = tree.create((path, "link"), partial(_make_link, target), self._check, numbering=False)
        tree.note((path, "link"), Placed(local, target))
        marks.set_date(local, modified)

    def _leftovers(self) -> None:
        """Report or prune what the owner has removed. A folder comes after everything that it holds."""
        tree, details = self._tree, self._details
        gone = [key for key in tree.placed if key not in tree.wanted and key[1] in ("file", "link", "folder")]
        for key in sorted(gone, reverse=True):
            self._check()
            (path, kind), placed = key, tree.located(key)
            if placed is None or tree.is_claimed(placed.local, key):
                tree.note(key, None)
            elif (parent := self._extras.get(path.rpartition("/")[0])) and parent.unsettled:
                continue  # it may be one of the files that the owner is saving just now
            elif self._may_be_unreadable(path):
                if kind != "folder":
                    details.note("unreadable", placed.local)
            elif kind == "folder":
                self._leftover_folder(key, placed.local)
            elif not details.prune:
                details.note("removed", placed.local)
            elif not tree.is_untouched(kind, placed, self._check):
                details.note("edited", placed.local)
            else:
                try:
                    tree.retire(placed.local)
                    details.note("pruned", placed.local)
                except OSError:
                    details.note("unmoved", placed.local)

    def _may_be_unreadable(self, path: str) -> bool:
        """Say whether the owner could not read some entry of the nearest folder that it lists above `path`."""
        while path:
            if above := self._extras.get(path := path.rpartition("/")[0]):
                return bool(above.unreadable)
        return False

    def _leftover_folder(self, key: Key, local: str) -> None:
        with contextlib.suppress(OSError):
            # An owner that sends no extras cannot say which empty folders it has.
            if not os.listdir(local) and self._extras and not self._details.prune:
                self._details.note("removed", local)
            elif self._details.prune:
                os.rmdir(local)
                self._tree.note(key, None)

    def _own_files(self, folder: str, path: str) -> None:
        """Report what the user has added. A folder of the user's counts as one entry."""
        self._check()
        with contextlib.suppress(OSError):
            for name in sorted(os.listdir(folder)):
                keys = self._tree.keys_at(local := os.path.join(folder, name))
                below = f"{path}/{name}" if path else name
                folders = [path for path, kind in keys if kind == "folder"]
                if folders and saving.is_real_folder(local):
                    self._own_files(local, folders[0])
                elif len(folders) == len(keys) and not name.startswith(saving.OWN_PREFIX):
                    self._details.note("edited" if (below, "file") in self._tree.wanted else "own", local)


def _is_inside(local: str, root: str) -> bool:
    real_root = os.path.realpath(root)
    return local == real_root or is_below(local, real_root)


def _points_to(local: str, target: str) -> bool:
    return os.path.islink(local) and os.readlink(local) == target


def _make_link(target: str, local: str) -> None:
    if not _points_to(local, target):
        os.symlink(target, local)
