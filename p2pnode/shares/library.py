"""Everything that this peer offers: its folders and its finished downloads."""

import asyncio
import logging
import os
import sqlite3
from itertools import count
from pathlib import Path

from nodekit.errors import UserError
from nodekit.worker import Worker
from p2pnode.settings import ShareSettings
from p2pnode.shares.folders import Folders, Share
from p2pnode.shares.places import Place, numbered
from p2pnode.shares.reading import Hashed, Stamp, inode
from p2pnode.shares.store import SharedFile, ShareStore
from p2pnode.shares.surveyor import DOWNLOADS, Surveyor
from p2pnode.uplink import Disconnected, Uplink
from protocol.messages import Ack, ShareUpdate, Welcome
from protocol.paths import DOWNLOADS_LABEL, check_path

log = logging.getLogger(__name__)

_GATHERING = 0.05
_RETRY = 30.0


class Library:
    def __init__(self, home: Path, db: sqlite3.Connection, settings: ShareSettings, uplink: Uplink) -> None:
        self.store = ShareStore(home)
        self.folders = Folders(db)
        self.surveyor = Surveyor(self.store, self.folders, settings, self._shared_downloads, self._changed)
        self.published_entries = 0
        self.revision = 0  # rises with every change to what is offered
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
        self.surveyor.look_at([share.root, DOWNLOADS])
        return share

    def remove(self, label: str, folder: Path) -> Share:
        share = self.folders.remove(label, folder)
        self.surveyor.drop(share)
        return share

    def totals(self, label: str = "") -> tuple[int, int]:
        """The number and size of the files in one share, or in all."""
        return self.store.totals(label, without=self._fakes)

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
        if os.path.lexists(copy.local):  # otherwise it may only have moved, or its drive may come back
            self.store.distrust(copy)
        self.store.apply([], [copy.path])
        self._changed()
        place = Place(copy.path, copy.local)
        self.surveyor.look_at([DOWNLOADS if place.label == DOWNLOADS_LABEL else place.parent()])

    def local_copies(self, file: str) -> list[str]:
        """Where this content may already be on disk, shared or not."""
        finished = self._db.execute("SELECT local FROM finished WHERE file = ? LIMIT 3", (file,))
        candidates = [copy.local for copy in self.store.copies(file)] + [
            os.fsdecode(local) for (local,) in finished
        ]
        return list(dict.fromkeys(candidates))

    def add_download(self, saved: Path, status: os.stat_result, name: str, content: Hashed) -> None:
        """Note a finished download, and share it without hashing it again."""
        local = os.fsencode(saved)
        earlier = self._db.execute("SELECT path FROM finished WHERE local = ?", (local,)).fetchone()
        candidates = (f"{DOWNLOADS_LABEL}/{numbered(name, number)}" for number in count(1))
        path = (
            earlier[0]
            if earlier
            else next(
                path
                for path in candidates
                if not self._db.execute("SELECT 1 FROM finished WHERE path = ?", (path,)).fetchone()
            )
        )
        self._db.execute("REPLACE INTO finished VALUES (?, ?, ?)", (local, path, content.file))
        if self._is_shared_alone(Place(path, str(saved))):
            self.surveyor.scanner.just_downloaded.add(path)
            self.store.apply(
                [SharedFile(path, str(saved), Stamp.of(status), inode(status), content.file, content.hashes)],
                [],
            )
            self._changed()

    def _shared_downloads(self) -> dict[Place, str]:
        rows = self._db.execute("SELECT path, local, file FROM finished") if self._settings.downloads else ()
        places = ((Place(path, os.fsdecode(local)), file) for path, local, file in rows)
        return {place: file for place, file in places if self._is_shared_alone(place)}

    def _is_shared_alone(self, download: Place) -> bool:
        try:
            check_path(download.path)
        except ValueError:
            return False
        return self._settings.downloads and not self.folders.holds(download.local)

    def _changed(self) -> None:
        self.revision += 1
        self._published = False
        self._news.set()

    async def _publish(self, welcome: Welcome) -> None:
        """Keep the supernode's catalogue equal to ours. Equal digests mean that nothing need be resent."""
        self._published, in_step = False, welcome.shares_digest == self.store.digest()
        while True:
            self._news.clear()
            try:
                if not in_step:
                    await self._uplink.request(ShareUpdate(reset=True), Ack)
                    await self._worker.run(self.store.forget_published)
                    in_step = True
                while changes := await self._worker.run(self.store.changes, self.offers):
                    if size := len(changes.update.added) + len(changes.update.removed):
                        await self._uplink.request(changes.update, Ack)
                        self.published_entries += size
                    await self._worker.run(self.store.note_published, changes)
            except Disconnected:
                raise
            except (UserError, sqlite3.OperationalError) as error:
                log.warning("cannot publish the shares: %s", error)
                await asyncio.sleep(_RETRY)
                continue
            self._published = not self._news.is_set()
            await self._news.wait()
            await asyncio.sleep(_GATHERING)
