"""Starts and stops the scans of all shares, and runs the periodic rescans and clean-ups."""

import asyncio
import contextlib
from collections.abc import Iterable

from nodekit.tasks import Tasks
from p2pnode.drives.monitor import DriveAway
from p2pnode.shares.finished import Finished
from p2pnode.shares.folders import Folders, Share
from p2pnode.shares.places import Place
from p2pnode.shares.scanning.download_scans import DOWNLOADS, DownloadScans
from p2pnode.shares.scanning.file_scans import FileScans
from p2pnode.shares.scanning.folder_scans import FolderScans
from p2pnode.shares.scanning.scans import Look, ScanContext, Scans
from p2pnode.shares.watching import make_watcher
from protocol.paths import DOWNLOADS_LABEL

_DOWNLOAD_SCAN_INTERVAL = 60.0  # seconds; finished downloads are not watched


class Rescans:
    """Runs one scanning task for each share, and one for the finished downloads."""

    def __init__(
        self, context: ScanContext, folders: Folders, finished: Finished, downloads: DownloadScans
    ) -> None:
        self.context = context
        self.downloads = downloads
        self.shares: dict[str, FolderScans] = {}  # by label
        self._folders = folders
        self._finished = finished
        self._watcher = make_watcher() if context.settings.watch else None
        self._tasks = Tasks()
        self._running: dict[str, asyncio.Task[None]] = {}
        self._is_started = False
        for share in folders.by_label.values():
            self.add(share)

    @property
    def _all(self) -> dict[str, Scans]:
        return {**self.shares, DOWNLOADS_LABEL: self.downloads}

    @property
    def busy(self) -> bool:
        return any(scans.busy for scans in self._all.values())

    @property
    def unread(self) -> set[str]:
        """Return the labels of the shares whose listings may still lack files."""
        return {label for label, scans in self.shares.items() if not scans.is_whole}

    @property
    def hashed_bytes(self) -> int:
        return self.context.progress.hashed_bytes

    def add(self, share: Share) -> None:
        label = share.root.path
        if label not in self.shares:
            self.shares[label] = (
                FileScans(self.context, self._folders, share)
                if share.is_file
                else FolderScans(self.context, self._folders, share, self._watcher)
            )
            self._start_scans()
        self.look_at([share.root, DOWNLOADS], Look(deep=True))

    def select(self, share: Share) -> None:
        """Apply the present choices to a share that is being scanned already."""
        if scans := self.shares.get(share.root.path):
            scans.select(self._folders.selection(share))

    def select_all(self) -> None:
        for share in self._folders.by_label.values():
            self.select(share)
        self.downloads.select(self.downloads.selection.with_rules(self._folders.rules))

    def remove(self, share: Share) -> None:
        if task := self._running.pop(share.root.path, None):
            task.cancel()
        self.shares.pop(share.root.path).withdraw()
        self.look_at([DOWNLOADS])

    def rescan(self) -> None:
        self.look_at([scans.root for scans in self._all.values()], Look(deep=True))

    def check_downloads(self) -> None:
        """Notice downloads that were deleted or moved, since whether the next file is lent depends on them."""
        self.look_at([DOWNLOADS], Look(quiet=True))

    def look_at(self, folders: Iterable[Place], look: Look | None = None) -> None:
        for folder in folders:
            if scans := self._all.get(folder.label):
                scans.look_at(folder, look or Look())

    def look_for(self, file: Place) -> None:
        if scans := self._all.get(file.label):
            scans.look_at(scans.folder_of(file), Look())

    def _start_scans(self) -> None:
        for label, scans in self._all.items():
            if self._is_started and label not in self._running:
                self._running[label] = self._tasks.spawn(scans.run(), "scans")

    async def run(self) -> None:
        try:
            await self._withdraw_unknown()
            self._is_started = True
            self._start_scans()
            self._tasks.spawn(self._rescan_periodically(), "rescan")
            while True:
                await asyncio.sleep(_DOWNLOAD_SCAN_INTERVAL)
                if self.context.is_behind:
                    self.context.is_behind = False
                    await self._withdraw_unknown()
                    self.rescan()
                self.look_at([DOWNLOADS], Look(quiet=True))
        finally:
            self._is_started = False
            await self._tasks.close()
            if self._watcher:
                self._watcher.close()

    async def _withdraw_unknown(self) -> None:
        """Withdraw the files of any share that has been removed or is offline.

        The store may still list such a share if it went just before a crash, or while the disk was full.
        """
        context = self.context
        labels = await context.drives.worker().start(context.store.labels)
        online = [label for label, share in self._folders.by_label.items() if not share.offline]
        for label in labels - {DOWNLOADS_LABEL, *online}:
            with context.storing():
                context.store.withdraw(label)
            context.on_change()

    async def _rescan_periodically(self) -> None:
        context = self.context
        while True:
            await asyncio.sleep(context.settings.rescan)
            self.rescan()
            offline = [label for label, share in self._folders.by_label.items() if share.offline]
            with context.storing(), contextlib.suppress(DriveAway):
                await context.drives.worker().start(context.store.prune, offline)
                await self._finished.forget_missing(context.drives)
