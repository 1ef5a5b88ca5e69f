"""Decides where each file of a job belongs, says whether it is there already, and saves it when it arrives.

A file inside a downloaded folder goes through that folder's tree. Any other file lands directly in the job's
destination, and gets a number if its name is taken.
"""

import asyncio
import contextlib
import errno
import os
import sqlite3
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

from nodekit.errors import UserError
from nodekit.storage.home import sync_folder
from nodekit.tasks import await_uninterrupted
from p2pnode.downloads import saving
from p2pnode.downloads.context import Context
from p2pnode.downloads.folders import marks, old_versions, roots
from p2pnode.downloads.folders.finishing import Finishing
from p2pnode.downloads.folders.records import Key, Placed, Records
from p2pnode.downloads.folders.tree import Check, OldVersion, Tree
from p2pnode.downloads.jobs import Item, Job, Outcome
from p2pnode.drives.destination import Destination, DiskError
from p2pnode.drives.monitor import DriveAway
from p2pnode.shares.finished import Saved
from p2pnode.shares.reading import Hashed, hash_file, open_regular
from p2pnode.transfer.partial import Abandoned
from protocol.messages import Extra, FolderRef

OLD_VERSIONS_LABEL = "Old versions"

Result = TypeVar("Result")


class Found(NamedTuple):
    """A file that is in its place. `saved` is None if the library has nothing to learn about it."""

    local: str
    outcome: Outcome
    saved: Saved | None = None


def expected_path(job: Job, item: Item) -> str | None:
    """Return where a file will be saved if its name is free and the drive accepts it, without reading the disk."""
    if item.path is None:
        return None
    top, *below = item.path.split("/")
    first = job.details.roots.get(top) or os.path.join(
        job.destination, saving.local_name(saving.unhidden(top))
    )
    return os.path.join(first, *map(saving.local_name, below))


def relative_path(job: Job, path: str) -> str:
    """Turn an owner's path into one that starts with the name of the file or folder that the job asks for."""
    assert job.folder is not None
    return path[job.folder.path.rfind("/") + 1 :]


class Placing:
    """The places of one job's files. `choosing` is shared by all jobs, so that no two take the same root.

    The methods that are not async block, except `store`.
    """

    def __init__(self, context: Context, job: Job, records: Records, choosing: asyncio.Lock) -> None:
        self.is_prepared = False
        self._context = context
        self._job = job
        self._records = records
        self._choosing = choosing
        self._trees: dict[str, Tree] = {}  # by the name of the downloaded folder
        self._extras: dict[str, dict[str, Extra]] = {}  # likewise, and then by path below that folder
        self._retired: list[tuple[str, OldVersion]] = []
        self._stopping = threading.Event()
        self._batch = threading.Lock()

    @property
    def _destination(self) -> Destination:
        return Destination(self._context.drives, self._job.destination)

    def _check(self) -> None:
        if self._stopping.is_set():
            raise Abandoned

    async def _blocking(self, work: Callable[[], Result]) -> Result:
        running = self._destination.worker.start(work)
        try:
            return await asyncio.shield(running)
        except asyncio.CancelledError:
            self._stopping.set()
            with contextlib.suppress(Exception):
                await await_uninterrupted(running)
            raise

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (OSError, DiskError) as error:
            failure = error if isinstance(error, DiskError) else DiskError(error, self._job.destination)
            if failure.is_disconnected or failure.errno in (errno.ENOSPC, errno.EDQUOT):
                raise DriveAway(str(failure)) from error
            raise UserError(str(failure)) from error

    def _tree_of(self, item: Item) -> tuple[Tree | None, str]:
        top, _, below = (item.path or "").partition("/")
        return (self._trees[top], below) if below else (None, top)

    # Before the files are fetched

    async def prepare(self, extras: list[Extra], gone: set[Item]) -> list[Item]:
        """Choose the roots, and mark and return the items whose stamps show that they are there already.

        `gone` holds the items that the owner's folder no longer has. Raises DriveAway or UserError.
        """
        job, self.is_prepared = self._job, False
        files, self._extras = dict[str, dict[str, Item]](), {}
        for item in job.items:
            top, _, below = (item.path or "").partition("/")
            if below:
                files.setdefault(top, {}).update({} if item in gone else {below: item})
        for extra in extras:
            top, _, below = relative_path(job, extra.path).partition("/")
            if below or extra.link is None:
                self._extras.setdefault(top, {})[below] = extra
                files.setdefault(top, {})
        with self._explaining():
            if files:
                await self._blocking(self._destination.prepare)
            for top, listed in files.items():
                await self._prepare_tree(top, listed)
            found = await self._blocking(self._unchanged) if files else {}
        for item, local in found.items():
            job.note_saved(item, Path(local), item.size or 0, item.outcome or "unchanged")
        self.is_prepared = True
        return list(found)

    async def _prepare_tree(self, top: str, files: dict[str, Item]) -> None:
        job, records, worker = self._job, self._records, self._destination.worker
        assert job.folder is not None
        origin = FolderRef(member=job.folder.member, path=job.folder.path or top)
        extras = self._extras.get(top, {})
        share = extras[""].share if "" in extras else None
        async with self._choosing:
            if (tree := self._trees.get(top)) is None:
                root = job.details.roots.get(top)
                if root and origin in records.roots().get(root, ()):
                    tree = Tree(job, root, records.placed(root))
                if tree is None or ("", "label") not in tree.placed:
                    try:
                        tree = await roots.choose(job, origin, share, files, records, worker, self._check)
                    except asyncio.CancelledError:
                        self._stopping.set()
                        raise
                self._trees[top], job.details.roots[top] = tree, tree.root
            if share is not None:
                tree.note(("", "share"), Placed(tree.root, str(share)))
            if await self._blocking(lambda: _take_listing(tree, files, extras)):
                records.claim(tree.root, origin, alone=True, afresh=False)
            self.store()

    def _unchanged(self) -> dict[Item, str]:
        found = {}
        for item in self._job.items:
            self._check()
            tree, path = self._tree_of(item)
            with contextlib.suppress(OSError):
                if tree and not item.ended and (local := tree.unchanged(path, item.file)):
                    self._mark(item, local)
                    tree.note_file(path, local, item.file)
                    found[item] = local
        return found

    # Each file

    @contextlib.contextmanager
    def in_one_go(self) -> Iterator[None]:
        """Handle many small files. Threads take turns, since many short system calls at once only slow each other."""
        with self._batch, contextlib.ExitStack() as stack:
            for tree in list(self._trees.values()):
                stack.enter_context(tree.in_one_go())
            yield

    def candidates(self, item: Item) -> Iterator[str]:
        """Yield the existing paths at which a file may have been saved."""
        tree, path = self._tree_of(item)
        if tree:
            yield from tree.candidates(path, item.file)
        elif path:
            yield from saving.taken(str(self._job.destination), saving.unhidden(path))

    def find(self, item: Item, same_as: Callable[[str], Hashed | None], check: Check) -> Found | None:
        """Return the file if it needs no fetching, because it is there or the user has edited this version."""
        tree, path = self._tree_of(item)
        for local in self.candidates(item):
            if content := same_as(local):
                if tree:
                    self._mark(item, local := tree.adopt(path, local, check))
                elif self._job.details.executable and item.executable:
                    marks.set_executable(local, True)
                return self._placed(item, local, item.outcome or "unchanged", content)
        edited = tree.edited(path, item.file) if tree else None
        return Found(edited, "edited") if edited else None

    def save(self, item: Item, partial: str, content: Hashed, check: Check) -> Found:
        """Move a complete, synced file into place. Call `sync` afterwards."""
        tree, path = self._tree_of(item)
        self._mark(item, partial)
        if tree is None:
            return self._placed(
                item, str(saving.save(Path(partial), self._job.destination, path)), "added", content
            )
        local, outcome = tree.save(path, partial, check)
        status = os.lstat(local)
        if item.modified in (None, status.st_mtime_ns):
            return self._placed(item, local, outcome, content, status)
        self._mark(item, local)  # some drives give a file a new date when it is renamed
        return self._placed(item, local, outcome, content)

    def sync(self) -> None:
        for tree in list(self._trees.values()):
            for folder in tree.take_touched():
                sync_folder(Path(folder))

    def _mark(self, item: Item, local: str) -> None:
        marks.set_date(local, item.modified)
        # A file without a date is from an earlier release, which does not say whether it is executable.
        if self._job.details.executable and item.modified is not None:
            marks.set_executable(local, item.executable)

    def _placed(
        self, item: Item, local: str, outcome: Outcome, content: Hashed, status: os.stat_result | None = None
    ) -> Found:
        (tree, path), status = self._tree_of(item), status or os.lstat(local)
        if tree:
            tree.note_file(path, local, item.file, status)
        name, in_share = f"{tree.label}/{path}" if tree else path, self._context.library.folders.holds(local)
        return Found(local, outcome, Saved(local, status, name, content, self._job.id, in_share))

    def store(self) -> None:
        """Write the changed records to the database. This runs on the event loop."""
        for tree in self._trees.values():
            changes, retired = tree.take_changes()
            self._retired += [(tree.label, each) for each in retired]
            try:
                if changes:
                    self._records.store(tree.root, changes)
            except sqlite3.OperationalError:
                tree.give_back(changes)
                raise

    async def share_lent_versions(self) -> None:
        """Keep sharing the old versions that may be on loan, so that an update costs the member nothing."""
        loans, retired, self._retired = self._context.loans(), self._retired, []
        named = {loan.file for loan in loans.named} if loans else set()
        lent = [each for each in retired if loans and (loans.unnamed or each[1].file in named)]

        def read() -> list[Saved]:
            saved = []
            for label, old in lent:
                with contextlib.suppress(OSError), open_regular(old.local) as file:
                    content, name = hash_file(file, lambda _: self._check()), f"{label}/{old.path}"
                    status = os.fstat(file.fileno())
                    saved.append(
                        Saved(old.local, status, f"{OLD_VERSIONS_LABEL}/{name}", content, self._job.id, False)
                    )
            return saved

        if lent:
            with contextlib.suppress(DriveAway):
                self._context.library.add_downloads(await self._blocking(read))

    # After the files

    async def finish(self) -> None:
        """Complete the folders, and write the job's report. Raises DriveAway or UserError."""
        with self._explaining():
            await self._blocking(self._finish)
        self.store()
        await self.share_lent_versions()

    def _finish(self) -> None:
        job, details = self._job, self._job.details
        details.counts, details.named = {}, {}
        for item in job.items:
            if item.saved:
                self._report(item, str(item.saved))
        if self._trees:
            self._destination.prepare()
        for top, tree in self._trees.items():
            Finishing(tree, self._extras.get(top, {}), details, self._check).run()
        if self._trees:
            details.old_size = old_versions.measure(job.destination)[1]

    def _report(self, item: Item, local: str) -> None:
        details = self._job.details
        if item.outcome == "edited":
            details.note("edited", local)
            return
        if item.outcome == "beside":
            details.note("beside", local)
        if item.executable and not marks.is_executable(local):
            details.note("unmarked" if details.executable else "held_back", local)
        if item.modified is not None and item.outcome != "unchanged":
            with contextlib.suppress(OSError):
                if abs(os.lstat(local).st_mtime_ns - item.modified) > marks.COARSEST_DATE:
                    details.note("unmarked", local)


def _take_listing(tree: Tree, files: dict[str, Item], extras: dict[str, Extra]) -> bool:
    """Tell a tree what the owner's folder holds, and say whether its files differ from the last listing's."""
    wanted: set[Key] = {(path, "file") for path in files}
    wanted.update((path, "folder" if extra.link is None else "link") for path, extra in extras.items())
    for path in {path.rpartition("/")[0] for path in (*files, *extras)}:
        while path:
            wanted.add((path, "folder"))
            path = path.rpartition("/")[0]
    tree.wanted = wanted
    earlier, digest = tree.placed.get(("", "root")), roots.listing_digest(files)
    saving.make_folder(tree.root)
    tree.note(("", "root"), Placed(tree.root, digest, str(os.lstat(tree.root).st_ino)))
    return earlier is None or earlier.content != digest
