"""Keeps the finished downloads scanned. They are shared file by file under one label, from any drive."""

import contextlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

from p2pnode.drives.monitor import DriveAway
from p2pnode.shares.choosing.selection import DownloadSelection
from p2pnode.shares.finished import Finished
from p2pnode.shares.places import Place
from p2pnode.shares.reading import Stamp
from p2pnode.shares.scanning.moved_downloads import MovedDownloads
from p2pnode.shares.scanning.scans import Look, ScanContext, Scans
from protocol.paths import DOWNLOADS_LABEL

DOWNLOADS = Place(DOWNLOADS_LABEL, "")


class DownloadScans(Scans):
    """`is_shared` says whether a download needs its own entry in the store. It is called from a thread."""

    selection: DownloadSelection

    def __init__(
        self,
        context: ScanContext,
        selection: DownloadSelection,
        finished: Finished,
        is_shared: Callable[[Place], bool],
    ) -> None:
        super().__init__(context, DOWNLOADS, selection)
        # The paths that were added after the running scan took its list. The scan must not withdraw them.
        self.just_added: set[str] = set()
        self._finished = finished
        self._is_shared = is_shared
        self._moved = MovedDownloads()
        self._edited: dict[Place, Stamp] = {}

    def folder_of(self, file: Place) -> Place:
        return DOWNLOADS

    def _downloads(self) -> list[tuple[Place, str]]:
        return list(self._finished.places()) if self._context.settings.downloads else []

    async def _scan(self, looks: dict[Place, Look]) -> None:
        await self._follow_moves(again=any(look.deep for look in looks.values()))
        self.just_added.clear()
        files = self._downloads()
        survey = await self._survey(
            self._hasher,
            lambda scanner: scanner.scan_downloads(files, self._is_shared, self.just_added, self._edited),
        )
        self._settling.note(DOWNLOADS, survey.unsettled)

    async def _follow_moves(self, *, again: bool) -> None:
        hasher, worker = self._hasher, self._context.drives.worker()
        if again:  # the download folder may be reached through a link
            with contextlib.suppress(DriveAway):
                self.selection.folder = str(await self._context.drives.resolve(Path(self.selection.folder)))
        downloads, folder = self._downloads(), self.selection.folder
        moved = await worker.start(partial(self._moved.find, downloads, folder, hasher, worker, again=again))
        hasher.check_wanted()
        moved = {old: moved[old] for old in self._finished.move(moved)}
        places = {place for place, _ in self._downloads()} if moved else set()

        def store() -> None:
            copies = [(Place(copy.path, copy.local), copy) for copy in moved.values()]
            hasher.apply([copy for place, copy in copies if place in places and self._is_shared(place)], [])

        if moved:
            await worker.start(store)
