"""Everything that this peer offers: its folders and its finished downloads."""

import asyncio
import logging
import os
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path

from nodekit.errors import UserError
from nodekit.worker import Worker
from p2pnode.settings import ShareSettings
from p2pnode.shares.finished import Finished, Saved
from p2pnode.shares.folders import Folders, Share
from p2pnode.shares.places import Place
from p2pnode.shares.reading import Stamp, inode
from p2pnode.shares.store import SharedFile, ShareStore
from p2pnode.shares.surveyor import DOWNLOADS, Surveyor
from p2pnode.uplink import Disconnected, Uplink
from protocol.limits import MAX_SCANNING
from protocol.messages import Ack, ShareUpdate, Welcome
from protocol.paths import DOWNLOADS_LABEL, check_path

log = logging.getLogger(__name__)

_GATHERING = 0.05
_RETRY = 5.0


class Library:
    def __init__(self, home: Path, db: sqlite3.Connection, settings: ShareSettings, uplink: Uplink) -> None:
        self.store = ShareStore(home)
        self.folders = Folders(db)
        self.finished = Finished(db)
        self.surveyor = Surveyor(self.store, self.folders, settings, self._shared_downloads, self._changed)
        self.surveyor.chores.append(self.finished.forget_missing)
        self.published_entries = 0
        self.revision = 0  # rises with every change to what is offered
        self._totals: dict[str, tuple[int, int]] = {}  # of this revision
        self._db = db
        self._settings = settings
        self._uplink = uplink
        self._fakes = {file for (file,) in db.execute("SELECT file FROM fakes")}
        self._worker = Worker("publish")
        self._news = asyncio.Event()
        self._published = False
        uplink.duties.append(self._publish)

    def close(self) -> None:
        self._worker.close()
        self.store.close()

    @property
    def scanning(self) -> bool:
        """True until all that is on disk has been hashed and, if there is a supernode, can be searched."""
        return self.surveyor.busy or (self._uplink.connected.is_set() and not self._published)

    def add(self, folder: Path) -> Share:
        share = self.folders.add(folder)
        self.surveyor.unread.add(share.root.path)
        self.surveyor.look_at([share.root, DOWNLOADS])
        self._changed()
        return share

    def remove(self, label: str, folder: Path) -> Share:
        share = self.folders.remove(label, folder)
        self.surveyor.drop(share)
        return share

    def totals(self, label: str = "") -> tuple[int, int]:
        """The number and size of the files in one share, or in all."""
        if label not in self._totals:
            self._totals[label] = self.store.totals(label, without=self._fakes)
        return self._totals[label]

    def offers(self, file: str) -> bool:
        return file not in self._fakes

    def mark_fake(self, file: str, is_fake: bool) -> None:
        self._db.execute(
            "REPLACE INTO fakes VALUES (?)" if is_fake else "DELETE FROM fakes WHERE file = ?", (file,)
        )
        (self._fakes.add if is_fake else self._fakes.discard)(file)
        self.store.reconsider(file)
        self._changed()

    def found_changed(self, copy: SharedFile) -> None:
        """Withdraw a file that turned out not to match its hashes, and have it looked at again."""
        with self.surveyor.storing():
            if os.path.lexists(copy.local):  # otherwise it may only have moved, or its drive may come back
                self.store.distrust(copy)
            self.store.apply([], [copy.path])
        self._changed()
        place = Place(copy.path, copy.local)
        self.surveyor.look_at([DOWNLOADS if place.label == DOWNLOADS_LABEL else place.parent()])

    def local_copies(self, file: str) -> list[str]:
        """Where this content may already be on disk, shared or not."""
        return list(
            dict.fromkeys([*(copy.local for copy in self.store.copies(file)), *self.finished.copies(file)])
        )

    def has_copies(self, small_files: list[str]) -> set[str]:
        return self.finished.among(small_files).union(self.store.small_copies(small_files))

    def add_downloads(self, downloads: list[Saved]) -> None:
        """Note finished downloads, and share them without hashing them again."""
        shared = [
            SharedFile(*place, Stamp.of(status), inode(status), content.file, content.hashes)
            for place, (_, status, _, content) in zip(self.finished.add(downloads), downloads, strict=True)
            if self._is_shared_alone(place)
        ]
        if shared:
            self.surveyor.scanner.just_downloaded.update(each.path for each in shared)
            self.store.apply(shared, [])
            self._changed()

    def _shared_downloads(self) -> Iterator[tuple[Place, str]]:
        places = self.finished.places() if self._settings.downloads else ()
        return ((place, file) for place, file in places if self._is_shared_alone(place))

    def _is_shared_alone(self, download: Place) -> bool:
        try:
            check_path(download.path)
        except ValueError:
            return False
        return self._settings.downloads and not self.folders.holds(download.local)

    def _changed(self) -> None:
        self.revision += 1
        self._totals.clear()
        self._published = False
        self._news.set()

    async def _send(self, update: ShareUpdate, unread: Iterable[str]) -> None:
        await self._uplink.request(update.model_copy(update={"scanning": sorted(unread)[:MAX_SCANNING]}), Ack)

    async def _publish(self, welcome: Welcome) -> None:
        """Keep the supernode's catalogue equal to ours. Equal digests mean that nothing need be resent."""
        self._published, in_step = False, welcome.shares_digest == self.store.digest()
        told: set[str] | None = None  # the unread shares, as of the last update that was complete
        while True:
            self._news.clear()
            unread = set(self.surveyor.unread)  # the others are in the store by now, and go out in this round
            try:
                if not in_step:
                    await self._send(ShareUpdate(reset=True), unread)
                    await self._worker.run(self.store.forget_published)
                    in_step = True
                while changes := await self._worker.run(self.store.changes, self.offers):
                    if size := len(changes.update.added) + len(changes.update.removed):
                        unread |= self.surveyor.unread
                        await self._send(changes.update, unread | (told or set()))
                        self.published_entries += size
                    await self._worker.run(self.store.note_published, changes)
                if told != unread:
                    await self._send(ShareUpdate(complete=True), unread)
                    told = unread
            except Disconnected:
                raise
            except (UserError, sqlite3.OperationalError) as error:
                log.warning("cannot publish the shares: %s", error)
                await asyncio.sleep(_RETRY)
                continue
            self._published = not self._news.is_set()
            await self._news.wait()
            await asyncio.sleep(_GATHERING)
