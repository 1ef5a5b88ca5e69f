"""Keeps one shared folder scanned and watched, and takes it offline while its drive is away."""

import asyncio
import logging
import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from nodekit.errors import reason
from nodekit.tasks import Tasks
from p2pnode.drives.monitor import DriveAway
from p2pnode.drives.mounts import Mount
from p2pnode.shares.folders import Folders, Share
from p2pnode.shares.places import Place, is_text
from p2pnode.shares.reading import inode
from p2pnode.shares.scanning.scanner import Known, Scanner, Skips, Survey
from p2pnode.shares.scanning.scans import Look, ScanContext, Scans
from p2pnode.shares.watching import Change, Watcher

log = logging.getLogger(__name__)

CHECKUP_INTERVAL = 5.0  # seconds between two checks that the drive is present


class DriveState(NamedTuple):
    """Identifies the drives and the root folder of a share.

    If any field changes, the same paths may lead to other files, and the watches no longer work.
    """

    mount: Mount
    root: tuple[int, int]  # device and inode
    # The drives that are mounted inside the share, each with whether it hangs.
    inner_drives: frozenset[tuple[Mount, bool]]


class FolderScans(Scans):
    def __init__(self, context: ScanContext, folders: Folders, share: Share, watcher: Watcher | None) -> None:
        super().__init__(context, share.root, folders.selection(share))
        self._folders = folders
        self._share = share
        self._watch = watcher.watch(share.root, self._changed, self._lost) if watcher else None
        self._drive_state: DriveState | None = None
        self._is_fresh = True  # the drive may have been written to elsewhere since the last scan
        # The scanned folders by path, each with the entries that were skipped in it.
        self._visited: dict[str, tuple[Place, Skips]] = {}
        self._known = Known()
        self._rewritten: set[str] = set()  # paths that changed on a drive whose stamps may not show it

    def skipped(self) -> Counter[str]:
        return sum((counts for _, counts in self._visited.values() if counts), Counter())

    def skipped_paths(self) -> Iterator[tuple[str, str]]:
        return (each for _, skips in self._visited.values() for each in skips.named)

    def folder_of(self, file: Place) -> Place:
        return file.parent()

    async def run(self) -> None:
        tasks = Tasks()
        tasks.spawn(self._check_up_regularly(), "share checkup")
        try:
            await super().run()
        finally:
            await tasks.close()
            if self._watch:
                self._watch.end()

    # Checking that the drive is present

    async def _check_up_regularly(self) -> None:
        while True:
            await asyncio.sleep(CHECKUP_INTERVAL)
            await self._checkup()

    async def _checkup(self) -> None:
        with self._context.storing():
            await self._is_online()

    async def _is_online(self) -> bool:
        share, kind = self._share, "file" if self._share.is_file else "folder"
        try:
            drive_state = await self._context.drives.worker(self.root.local).start(self._read_drive_state)
        except DriveAway as away:
            self._go_offline(str(away))
        except FileNotFoundError:
            self._go_offline(f"the {kind} is missing")
        except OSError as error:
            self._go_offline(f"the {kind} cannot be read ({reason(error)})")
        else:
            if share.offline:
                log.info("%s is back", self.root.local)
                share.problem, self.is_read = "", False
                self._context.on_change()
            if drive_state != self._drive_state:
                self._drive_state, self._drive = drive_state, drive_state.mount.point
                self._lost()
            if share.device:
                self._folders.forget_device(share)
        return not share.offline

    def _read_drive_state(self) -> DriveState:
        drives, local = self._context.drives, self.root.local
        mount = drives.require(local)
        with os.scandir(local) as entries:
            is_empty, status = next(entries, None) is None, os.stat(local)
        # Version 1 of the database stored only the folder's device number. If that number has changed and the
        # folder is now empty, the folder may be the mount point of an unplugged drive.
        has_moved = self._share.device not in (0, status.st_dev & (1 << 63) - 1)
        if (
            is_empty
            and has_moved
            and not drives.is_removable(mount)
            and self._context.store.knows(self.root.path)
        ):
            drives.expect(local, [])
            self._share.device = 0
            drives.require(local)
        inner = frozenset((each, drives.is_hung(each.point)) for each in drives.mounts.below(local))
        return DriveState(mount, (status.st_dev, inode(status) if mount.keeps_inodes else 0), inner)

    def _go_offline(self, problem: str) -> None:
        was_online, self._share.problem = not self._share.offline, problem
        if was_online:
            log.warning("%s is offline, and is not shared until it is back: %s", self.root.local, problem)
            self._drive_state, self._visited, self._known, self.is_read = None, {}, Known(), True
            if self._watch:
                self._watch.end()
            self.withdraw()

    # Handling the watcher's events

    def _lost(self) -> None:
        self._is_fresh = True
        self.look_at(self.root, Look(deep=True))

    def _changed(self, change: Change) -> None:
        folder, name = change.folder, change.name
        local = os.path.join(folder.local, name)
        # Only the coming and going of an entry that is left out matters, since its folder counts it.
        if self._is_left_out(Place(f"{folder.path}/{name}", local), change):
            if change.is_new or change.is_gone:
                self.look_at(folder, Look(quiet=True))
            return
        if (
            self._drive_state
            and not self._drive_state.mount.keeps_inodes
            and change.is_rewritten
            and is_text(name)
        ):
            self._rewritten.add(f"{folder.path}/{name}")
        if change.is_folder:  # another folder may have taken the place of a known one
            self.look_at(folder, Look())
            for place, _ in filter(None, [self._visited.get(f"{folder.path}/{name}")]):
                self.look_at(place, Look(deep=True))
            return
        quiet = self._settling.is_restless(local, closed=change.is_closed)
        if not change.is_write or not self._settling.is_waiting_for(folder, local):
            self.look_at(folder, Look(quiet=quiet))

    def _is_left_out(self, entry: Place, change: Change) -> bool:
        # Some watchers cannot tell that a new entry is a folder, but its parent is scanned in any case.
        return entry.path not in self._visited and bool(self.selection.reason(entry, change.is_folder))

    # Scanning

    async def _scan(self, looks: dict[Place, Look]) -> None:
        if not await self._is_online():
            return
        # The check above may have found a changed drive and asked for a full scan. Do that scan now.
        if self._due.get(self.root, Look()).deep:
            looks[self.root] = self._due.pop(self.root)
        whole = looks.get(self.root, Look()).deep
        hasher, context, renewed = self._hasher, self._context, set[Place]()
        async with context.scanning[self._drive]:
            await self._doubt_stamps()
            for folder, look in [(self.root, looks[self.root])] if whole else looks.items():
                if folder == self.root or self._visited.get(folder.path, [None])[0] == folder:
                    known = Known() if look.deep else self._known
                    survey = await self._survey(hasher, partial(Scanner.scan, top=folder, known=known))
                    self._note(folder, survey, deep=look.deep)
                    renewed.update(survey.visited if look.deep else ())
        self.is_read |= whole
        if renewed or self._visited.keys() != self._known.paths:
            self._known = Known(self._visited)
            await self._follow(renewed)

    async def _doubt_stamps(self) -> None:
        """Have files read again if their stamps may hide a change.

        On drives such as exFAT, a file keeps its stamp when it is replaced by one of the same size and date.
        """
        store, worker = self._context.store, self._context.drives.worker()
        is_fresh, self._is_fresh = self._is_fresh, False
        if is_fresh and self._drive_state and not self._drive_state.mount.keeps_inodes:
            await worker.start(store.unconfirm_equal_stamps, self.root.path)
        if self._rewritten:
            paths, self._rewritten = self._rewritten, set()
            await worker.start(store.distrust_paths, paths)

    def _note(self, top: Place, survey: Survey, *, deep: bool) -> None:
        if deep:
            below = top.path + "/"
            self._visited = {path: each for path, each in self._visited.items() if not path.startswith(below)}
        for path in survey.vanished:
            self._visited.pop(path, None)
        unsettled = defaultdict(list)
        for file in survey.unsettled:
            unsettled[file.parent().path].append(file)
        for place, skips in survey.visited.items():
            self._visited[place.path] = place, skips
            self._settling.note(place, unsettled.get(place.path, ()))

    async def _follow(self, renewed: set[Place]) -> None:
        """Watch the folders that were scanned.

        Each newly watched folder is scanned once more, because it may have changed before its watch was set.
        """
        if self._watch:
            folders = [place for place, _ in self._visited.values()]
            for folder in await self._watch.follow(folders, renewed, self._context.drives.worker()):
                self.look_at(folder, Look())
