"""Deciding what to scan, and when."""

import asyncio
import contextlib
import logging
import sqlite3
from collections import Counter
from collections.abc import Awaitable, Callable, Collection, Iterable, Iterator

from nodekit.tasks import Tasks, to_the_end
from nodekit.worker import Worker
from p2pnode.settings import ShareSettings
from p2pnode.shares.folders import Folders, Share
from p2pnode.shares.places import Place
from p2pnode.shares.scanner import Interrupted, Known, Scanner, Survey
from p2pnode.shares.skips import Skips
from p2pnode.shares.store import ShareStore
from p2pnode.shares.watcher import Watcher
from protocol.paths import DOWNLOADS_LABEL

log = logging.getLogger(__name__)

DOWNLOADS = Place(DOWNLOADS_LABEL, "")
_CHECKUP_INTERVAL = 5.0  # for drives that come and go
_CHECKUPS_BETWEEN_DOWNLOAD_SCANS = 12


class Surveyor:
    """`downloads` gives the IDs of the downloads to share. `on_change` hears that the store has changed."""

    def __init__(
        self,
        store: ShareStore,
        folders: Folders,
        settings: ShareSettings,
        downloads: Callable[[], Iterable[tuple[Place, str]]],
        on_change: Callable[[], None],
    ) -> None:
        loop = asyncio.get_running_loop()
        self.scanner = Scanner(store, settings.settle, lambda: loop.call_soon_threadsafe(on_change))
        self.chores: list[Callable[[], Awaitable[None]]] = []  # done with each periodic rescan
        self.unread = set(folders.by_label)  # shares whose first scan of this run has not ended
        self._store = store
        self._folders = folders
        self._settings = settings
        self._downloads = downloads
        self._on_change = on_change
        self._watcher = Watcher(self.look_at)
        self._worker = Worker("scan")
        self._tasks = Tasks()
        self._due: dict[Place, bool] = {}  # folders to scan, and whether to go into known subfolders
        self._current: Place | None = None
        self._wake = asyncio.Event()
        self._visited: dict[str, tuple[Place, Skips]] = {}  # by path, with why entries were skipped
        self._known = Known()
        self._unsettled: dict[Place, set[Place]] = {}  # files, by the folder that will be looked at again
        self._settling: set[Place] = set()  # those of the folders whose files are waited for the first time
        self._behind = False  # the store has missed a change
        self.rescan()

    @property
    def busy(self) -> bool:
        return bool(self._due or self._current or self._settling)

    def skipped(self, label: str) -> Counter[str]:
        return sum(
            (counts for place, counts in self._visited.values() if counts and place.label == label), Counter()
        )

    def skipped_paths(self, label: str) -> Iterator[tuple[str, str]]:
        return (
            each for place, skips in self._visited.values() if place.label == label for each in skips.named
        )

    def is_scanning(self, label: str) -> bool:
        return any(place and place.label == label for place in (self._current, *self._due, *self._settling))

    def rescan(self) -> None:
        self._due.update({share.root: True for share in self._folders.by_label.values()})
        self.look_at([DOWNLOADS])

    def look_at(self, folders: Collection[Place]) -> None:
        for folder in folders:
            self._due.setdefault(folder, False)
        self._wake.set()

    def drop(self, share: Share) -> None:
        """Withdraw a share that was removed or has gone offline."""
        label = share.root.path
        if self._current and self._current.label == label:
            self.scanner.interrupt.set()
        with self.storing():
            self._store.withdraw(label)
        self._visited = {path: visit for path, visit in self._visited.items() if visit[0].label != label}
        self._on_change()

    @contextlib.contextmanager
    def storing(self) -> Iterator[None]:
        """What a full disk keeps out of the store is made up for at a later checkup."""
        try:
            yield
        except sqlite3.OperationalError as error:
            log.warning("cannot store the changes in the shares yet: %s", error)
            self._behind = True

    async def run(self) -> None:
        self._tasks.spawn(self._check_up(), "share checkup")
        self._tasks.spawn(self._rescan_periodically(), "rescan")
        if self._settings.watch:
            self._tasks.spawn(self._watcher.run(), "watcher")
        try:
            await self._withdraw_unknown()
            while True:
                await self._wake.wait()
                self._wake.clear()
                self._take_stock()
                while self._due:
                    self._current = folder = next(iter(self._due))
                    with self.storing():
                        await self._scan(folder, complete=self._due.pop(folder))
                    self._current = None
                    if folder.path in self.unread:
                        self.unread.remove(folder.path)
                        self._on_change()
                self._take_stock()
        finally:
            await self._tasks.close()
            self._worker.close()

    def _take_stock(self) -> None:
        if self._visited.keys() != self._known.paths:
            self._known = Known(self._visited)
            self._watcher.watch([place for place, _ in self._visited.values()])

    async def _withdraw_unknown(self) -> None:
        """The store may hold shares that went just before a crash, or while the disk was full."""
        labels = {path.partition("/")[0] for path in await self._worker.run(self._store.folders_under, "")}
        online = [label for label, share in self._folders.by_label.items() if not share.offline]
        for label in labels - {"", DOWNLOADS_LABEL, *online}:
            with self.storing():
                self._store.withdraw(label)
            self._on_change()

    async def _scan(self, folder: Place, *, complete: bool) -> None:
        self._settling.discard(folder)
        unsettled = self._unsettled.pop(folder, set())
        share = self._folders.by_label.get(folder.label)
        self.scanner.interrupt.clear()
        if folder == DOWNLOADS:
            self.scanner.just_downloaded.clear()
            work = self._worker.start(self.scanner.scan_downloads, self._downloads())
        elif share and (folder == share.root or self._has_visited(folder)) and await self._is_online(share):
            work = self._worker.start(self.scanner.scan, folder, Known() if complete else self._known)
        else:
            return
        try:
            with contextlib.suppress(Interrupted):
                self._note(folder, await asyncio.shield(work), unsettled, complete=complete)
        finally:
            self.scanner.interrupt.set()
            with contextlib.suppress(Interrupted):
                await to_the_end(work)
        if share and (share.offline or self._folders.by_label.get(folder.label) is not share):
            self.drop(share)  # again, for what the scan stored meanwhile

    def _has_visited(self, folder: Place) -> bool:
        return folder.path in self._visited and self._visited[folder.path][0] == folder

    def _note(self, top: Place, survey: Survey, earlier: set[Place], *, complete: bool) -> None:
        if complete:
            below = top.path + "/"
            self._visited = {path: each for path, each in self._visited.items() if not path.startswith(below)}
        for path in survey.vanished:
            self._visited.pop(path, None)
        self._visited.update({place.path: (place, counts) for place, counts in survey.visited.items()})
        for file in survey.unsettled:
            folder = DOWNLOADS if top == DOWNLOADS else file.parent()
            if folder not in self._unsettled:
                self._tasks.spawn(self._look_later(folder), "settle")
                self._unsettled[folder] = set()
            if file not in earlier and file not in self._unsettled[folder]:
                self._settling.add(folder)
            self._unsettled[folder].add(file)

    async def _look_later(self, folder: Place) -> None:
        await asyncio.sleep(self._settings.settle + 0.05)
        self.look_at([folder])

    async def _is_online(self, share: Share) -> bool:
        reachable = await asyncio.to_thread(share.is_reachable)
        if not reachable and not share.offline:
            log.warning("%s is offline, so its files are not shared until it is back", share.root.local)
            self.drop(share)
        elif reachable and share.offline:
            log.info("%s is back", share.root.local)
            self._due[share.root] = True
            self._wake.set()
        share.offline = not reachable
        return reachable

    async def _check_up(self) -> None:
        while True:
            for _ in range(_CHECKUPS_BETWEEN_DOWNLOAD_SCANS):
                await asyncio.sleep(_CHECKUP_INTERVAL)
                for share in list(self._folders.by_label.values()):
                    await self._is_online(share)
            if self._behind:
                self._behind = False
                await self._withdraw_unknown()
                self.rescan()
            self.look_at([DOWNLOADS])

    async def _rescan_periodically(self) -> None:
        while True:
            await asyncio.sleep(self._settings.rescan)
            self.rescan()
            offline = [label for label, share in self._folders.by_label.items() if share.offline]
            with self.storing():
                await self._worker.run(self._store.prune, offline)
                for chore in self.chores:
                    await chore()
