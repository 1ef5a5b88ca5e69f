"""Finds and saves the files of one downloaded folder, inside its root.

A tree knows what the owner's folder holds (`wanted`) and what the peer has put on disk (`placed`). Only what
the peer has put there, and the user has not touched, is ever moved away. Every path is built one folder at a
time, and never through a symbolic link, so nothing outside the root is read or written.

All methods block, and several threads may call them at once.
"""

import contextlib
import errno
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

from p2pnode.downloads import saving
from p2pnode.downloads.folders import marks, old_versions
from p2pnode.downloads.folders.records import Key, Kind, Placed, stamp_of
from p2pnode.downloads.jobs import Job, Outcome

Check = Callable[[], None]  # called during long reads, and raises an error to stop them


class OldVersion(NamedTuple):
    local: str
    path: str
    file: str


class Tree:
    def __init__(self, job: Job, root: str, placed: dict[Key, Placed]) -> None:
        self.root = root
        self.placed = placed
        self.wanted: set[Key] = set()
        self._job = job
        self._lock = threading.RLock()  # held while folders are made, and while records change
        self._changes: dict[Key, Placed | None] = {}
        self._retired: list[OldVersion] = []
        self._touched: set[str] = set()  # folders whose entries have changed since they were last synced
        self._batch = threading.local()
        self._at: dict[str, set[Key]] = {}  # by local path, in lower case
        for key, each in placed.items():
            self._at.setdefault(each.local.casefold(), set()).add(key)

    @property
    def label(self) -> str:
        """The name under which the folder's files are shared."""
        return self.placed["", "label"].content

    # The records

    def note(self, key: Key, placed: Placed | None) -> None:
        with self._lock:
            if (earlier := self.placed.get(key)) == placed:
                return
            if earlier:
                self._at[self.placed.pop(key).local.casefold()].discard(key)
            if placed:
                self.placed[key] = placed
                self._at.setdefault(placed.local.casefold(), set()).add(key)
            self._changes[key] = placed

    def note_file(self, path: str, local: str, file: str, status: os.stat_result | None = None) -> None:
        self.note((path, "file"), Placed(local, file, stamp_of(status or os.lstat(local))))

    def take_changes(self) -> tuple[dict[Key, Placed | None], list[OldVersion]]:
        """Return the records that must be stored, and the files that have become old versions.

        This is called on the event loop, so it does not wait for a thread that is stuck on the drive.
        """
        changes = dict(self._changes.popitem() for _ in range(len(self._changes)))
        return changes, [self._retired.pop() for _ in range(len(self._retired))]

    def give_back(self, changes: dict[Key, Placed | None]) -> None:
        """Queue changes again that could not be stored."""
        for key, placed in changes.items():
            self._changes.setdefault(key, placed)

    def take_touched(self) -> list[str]:
        with self._lock:
            touched, self._touched = self._touched, set()
        return sorted(touched, reverse=True)

    def keys_at(self, local: str) -> list[Key]:
        """Return the records of whatever is at `local`, by the drive's own rule on upper and lower case."""
        if local.casefold() not in self._at:
            return []
        with self._lock:
            keys = [(key, self.placed[key].local) for key in self._at.get(local.casefold(), ())]
        return [key for key, spelt in keys if spelt == local or self._ignores_case]

    @cached_property
    def _ignores_case(self) -> bool:
        with tempfile.NamedTemporaryFile(dir=os.path.dirname(self.root), prefix=saving.OWN_PREFIX) as probe:
            folder, name = os.path.split(probe.name)
            return os.path.lexists(os.path.join(folder, name.upper()))

    def is_claimed(self, local: str, besides: Key) -> bool:
        """Say whether `local` holds another entry of the owner's folder."""
        return any(key != besides and key in self.wanted for key in self.keys_at(local))

    def located(self, key: Key) -> Placed | None:
        """Return a record, if something is still at its place and no link has come to lie on the way there."""
        if (placed := self.placed.get(key)) is None:
            return None
        is_in_place = os.path.dirname(placed.local) == self.existing_folder(key[0].rpartition("/")[0])
        return placed if is_in_place and os.path.lexists(placed.local) else None

    def is_untouched(self, kind: Kind, placed: Placed, check: Check) -> bool:
        """Say whether a file or link still holds what the peer put there. A file is read to be sure."""
        if kind == "link":
            return os.path.islink(placed.local) and os.readlink(placed.local) == placed.content
        return marks.content_of(placed.local, check) == placed.content

    # Folders

    @contextlib.contextmanager
    def in_one_go(self) -> Iterator[None]:
        """Let this thread check each folder only once during the block, which handles many small files."""
        self._batch.folders = {}
        try:
            yield
        finally:
            del self._batch.folders

    def existing_folder(self, path: str) -> str | None:
        """Return the local folder that stands for the owner's folder at `path`, if there is one yet."""
        checked: dict[str, str | None] = getattr(self._batch, "folders", {})
        if checked.get(path) is None:
            checked[path] = self._look_for_folder(path)
        return checked[path]

    def _look_for_folder(self, path: str) -> str | None:
        if not path:
            return self.root if saving.is_real_folder(self.root) else None
        above, _, name = path.rpartition("/")
        if (parent := self.existing_folder(above)) is None:
            return None
        placed = self.placed.get((path, "folder"))
        if placed and os.path.dirname(placed.local) == parent and saving.is_real_folder(placed.local):
            return placed.local
        with self._lock:
            for local in saving.taken(parent, name):
                if self._may_use(local, path):
                    self.note((path, "folder"), Placed(local))
                    return local
                if not saving.is_numbered(local, name) and self._is_leftover(local):
                    break  # `folder` will move it away, and use its name
        return None

    def _may_use(self, local: str, path: str) -> bool:
        return saving.is_real_folder(local) and not self.is_claimed(local, (path, "folder"))

    def folder(self, path: str, check: Check) -> str:
        """Return the local folder that stands for the owner's folder at `path`, and make it if need be."""
        if local := self.existing_folder(path):
            return local
        if not path:
            saving.make_folder(self.root)  # the user has deleted it during the download
            return self.root
        above, _, name = path.rpartition("/")
        parent = self.folder(above, check)

        def make(local: str) -> None:
            if not self._may_use(local, path):
                self._make_way(local, check)
                os.mkdir(local)

        with self._lock:
            local = self.existing_folder(path) or saving.first_accepted(parent, name, make)
            self.note((path, "folder"), Placed(local))
            self._touched.add(parent)
        return local

    # Making room

    def _is_leftover(self, local: str) -> bool:
        """Say whether the peer has put something at `local` that the owner's folder no longer has."""
        keys = self.keys_at(local)
        return bool(keys) and self.wanted.isdisjoint(keys)

    def _is_disposable(self, local: str, check: Check) -> bool:
        if not self._is_leftover(local):
            return False
        if saving.is_real_folder(local):
            return all(self._is_disposable(os.path.join(local, name), check) for name in os.listdir(local))
        return any(self.is_untouched(key[1], self.placed[key], check) for key in self.keys_at(local))

    def _make_way(self, local: str, check: Check) -> None:
        """Free a name if a leftover has it, as when the owner has turned a file into a folder."""
        if os.path.lexists(local) and self._is_disposable(local, check):
            self.retire(local)

    def retire(self, local: str) -> None:
        """Move something that the peer has put there to the old versions."""
        with self._lock:
            inside = [local, *_walk(local)]
            keys = [(key, each) for each in inside for key in self.keys_at(each)]
            kept = old_versions.keep(self._job, local)
            for key, each in keys:
                if key[1] == "file":
                    self._retired.append(
                        OldVersion(kept + each[len(local) :], key[0], self.placed[key].content)
                    )
                self.note(key, None)

    def create(self, key: Key, make: Callable[[str], None], check: Check, *, numbering: bool = True) -> str:
        """Create a file or link under the first name that is free, or that only a leftover has."""
        above, _, name = key[0].rpartition("/")
        folder = self.folder(above, check)

        def make_at(local: str) -> None:
            if self.is_claimed(local, key) and os.path.lexists(local):
                raise FileExistsError(errno.EEXIST, "the name is taken", local)
            self._make_way(local, check)
            make(local)
            for other in self.keys_at(local):  # whatever these stood for has gone from here
                self.note(other, None)

        local = saving.first_accepted(folder, name, make_at, numbering=numbering)
        with self._lock:
            self._touched.add(folder)
        return local

    # Files

    def unchanged(self, path: str, file: str) -> str | None:
        """Return the path of this very version of a file if its stamp shows, without reading, that it is there."""
        placed = self.located((path, "file"))
        if placed and placed.content == file and placed.stamp == stamp_of(os.lstat(placed.local)):
            return None if self._could_have_its_name(path, placed.local) else placed.local
        return None

    def _could_have_its_name(self, path: str, local: str) -> bool:
        """Say whether a file has a numbered name, although its own has become free."""
        name = path.rpartition("/")[2]
        return saving.is_numbered(local, name) and not any(saving.taken(os.path.dirname(local), name))

    def candidates(self, path: str, file: str) -> Iterator[str]:
        """Yield the paths at which a file may be already. A version that is known to be older is left out."""
        above, _, name = path.rpartition("/")
        placed, folder = self.located((path, "file")), self.existing_folder(above)
        if placed and (placed.content == file or placed.stamp != stamp_of(os.lstat(placed.local))):
            yield placed.local
        # A numbered file may be ours from before a crash, but only if this version had a reason to get a number.
        # Otherwise it is the user's own copy.
        recorded = self.placed.get((path, "file"))
        is_untouched = placed is not None and placed.stamp == stamp_of(os.lstat(placed.local))
        may_be_numbered = not (is_untouched or (recorded and recorded.content == file))
        for local in saving.taken(folder, name) if folder else ():
            is_other = not (placed and placed.local == local) and not self.is_claimed(local, (path, "file"))
            if is_other and (may_be_numbered or not saving.is_numbered(local, name)):
                yield local

    def adopt(self, path: str, local: str, check: Check) -> str:
        """Take a file that has been found with the right content for the copy of `path`, and return its place."""
        if self._could_have_its_name(path, local):
            return self.create((path, "file"), lambda to: saving.rename_without_replacing(local, to), check)
        for key in self.keys_at(local):
            self.note(key, None)
        return local

    def edited(self, path: str, file: str) -> str | None:
        """Return the path of a file that was saved in this very version. Ask only if no candidate matches."""
        placed = self.located((path, "file"))
        return placed.local if placed and placed.content == file else None

    def save(self, path: str, partial: str, check: Check) -> tuple[str, Outcome]:
        """Move a complete, synced file into place, and first move its earlier version away if that is untouched.

        A crash between the two moves leaves the old version kept, and the new one in its partial file.
        """
        earlier = self.located((path, "file"))
        is_replacing = earlier is not None and self.is_untouched("file", earlier, check)
        if earlier and is_replacing:
            self.retire(earlier.local)
        local = self.create((path, "file"), lambda to: saving.move_without_replacing(partial, to), check)
        keeps_its_place = is_replacing and earlier is not None and earlier.local == local
        if saving.is_numbered(local, path.rpartition("/")[2]) and not keeps_its_place:
            return local, "beside"
        return local, "replaced" if is_replacing else "added"


def _walk(local: str) -> Iterator[str]:
    if saving.is_real_folder(local):
        with contextlib.suppress(OSError):
            for name in os.listdir(local):
                yield (inner := os.path.join(local, name))
                yield from _walk(inner)
