"""Manages everything that this peer offers, which is its shared folders and its finished downloads.

Scans write what they find into the store. While a supernode is connected, the library sends it the store's
changes in batches, so that the supernode's catalogue matches the disk.
"""

import asyncio
import contextlib
import logging
import sqlite3
from pathlib import Path
from typing import NamedTuple

from nodekit.errors import UserError
from nodekit.worker import Worker
from p2pnode.drives.monitor import DriveAway, Drives
from p2pnode.settings import ShareSettings
from p2pnode.shares.finished import Finished, Saved
from p2pnode.shares.folders import Folders, Share, check_shareable
from p2pnode.shares.places import Place, readable_name
from p2pnode.shares.reading import Stamp, inode
from p2pnode.shares.scanning.rescans import Rescans
from p2pnode.shares.scanning.scans import ScanContext
from p2pnode.shares.store import SharedFile, ShareStore
from p2pnode.uplink.link import Disconnected, Uplink
from protocol.limits import MAX_SCANNING
from protocol.messages import Ack, ShareUpdate, Welcome
from protocol.paths import DOWNLOADS_LABEL, check_path

log = logging.getLogger(__name__)

_GATHERING = 0.05
_RETRY = 5.0
_RESOLVING_TIME = 1.0  # seconds that a removal waits for a drive to say where a link leads


class _Gaps(NamedTuple):
    """The labels of the shares whose files may be missing from the supernode's catalogue."""

    unread: set[str]
    offline: set[str]

    def joined(self, other: "_Gaps") -> "_Gaps":
        return _Gaps(self.unread | other.unread, self.offline | other.offline)


class Library:
    def __init__(
        self, home: Path, db: sqlite3.Connection, settings: ShareSettings, drives: Drives, uplink: Uplink
    ) -> None:
        self.store = ShareStore(home)
        self.folders = Folders(db)
        self.finished = Finished(db)
        context = ScanContext(self.store, drives, settings, self._changed)
        self.rescans = Rescans(context, self.folders, self.finished, self._is_shared_alone)
        self.published_entries = 0
        self.revision = 0  # rises with every change to what is offered
        self._totals: dict[str, tuple[int, int]] = {}  # cached by label until the next change
        self._db = db
        self._settings = settings
        self._drives = drives
        self._uplink = uplink
        self._fakes = {file for (file,) in db.execute("SELECT file FROM fakes")}
        self._worker = Worker("publish")
        self._has_changes = asyncio.Event()
        self._published = False
        uplink.while_connected.append(self._publish)

    def close(self) -> None:
        self._worker.close()
        self.store.close()

    @property
    def scanning(self) -> bool:
        """Say whether files remain to be hashed or, if a supernode is connected, to be published."""
        return self.rescans.busy or (self._uplink.connected.is_set() and not self._published)

    async def add(self, folder: Path) -> Share:
        """Share a folder. Adding a folder that is already shared succeeds even while its drive is away."""
        try:
            local = folder if self.folders.at(folder) else await self._drives.resolve(folder)
            share = self.folders.at(local) or self.folders.add(
                local, await self._drives.worker(local).start(self._name_for, folder, local)
            )
        except DriveAway as away:
            raise UserError(f"cannot share {folder}: {away}") from away
        self.rescans.add(share)
        self._changed()
        return share

    def _name_for(self, folder: Path, local: Path) -> str:
        self._drives.require(str(local))
        check_shareable(folder)
        return readable_name(str(folder.parent), folder.name) or "root"

    async def remove(self, label: str, folder: Path) -> str:
        """Stop sharing this folder or, if it is not shared, the share with this label. Return the label."""
        if not self.folders.at(folder):
            with contextlib.suppress(DriveAway, TimeoutError, ValueError):
                folder = await asyncio.wait_for(self._drives.resolve(folder), _RESOLVING_TIME)
        if share := self.folders.at(folder) or self.folders.by_label.get(label):
            self.finished.unshare(share.root.local)
            self.folders.remove(share)
            self.rescans.remove(share)
            return share.root.path
        if label != DOWNLOADS_LABEL:
            raise UserError(f"{label} is not shared; 'p2pnode share list' shows what is")
        self.finished.unshare("")
        self.rescans.downloads.withdraw()
        return label

    def totals(self, label: str = "") -> tuple[int, int]:
        """Return the number and total size of the files in one share, or in all if `label` is empty."""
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

    def found_changed(self, copy: SharedFile, *, has_other_bytes: bool = True) -> None:
        """Withdraw a file that could not be sent, and have it scanned again.

        If `has_other_bytes` is false, the file's hashes are kept, because the file may only have moved or its
        drive may come back.
        """
        with self.rescans.context.storing():
            if has_other_bytes:
                self.store.distrust(copy)
            self.store.apply([], [copy.path])
        self._changed()
        self.rescans.look_for(Place(copy.path, copy.local))

    def local_copies(self, file: str) -> list[str]:
        """Return the local paths at which a file with this ID may already exist, whether shared or not."""
        return list(
            dict.fromkeys([*(copy.local for copy in self.store.copies(file)), *self.finished.copies(file)])
        )

    def has_copies(self, small_files: list[str]) -> set[str]:
        """Return those of the given IDs of small files that this peer shares or has downloaded."""
        return self.finished.among(small_files).union(self.store.small_copies(small_files))

    def add_downloads(self, downloads: list[Saved]) -> None:
        """Note finished downloads, and share them without hashing them again."""
        shared = [
            SharedFile(
                *place, Stamp.of(each.status), inode(each.status), each.content.file, each.content.hashes
            )
            for place, each in self.finished.add(downloads)
            if self._settings.downloads and not each.in_share and _fits(place)
        ]
        if shared:
            self.rescans.downloads.just_added.update(each.path for each in shared)
            self.store.apply(shared, [])
            self._changed()

    def _is_shared_alone(self, download: Place) -> bool:
        """Say whether a download needs its own entry: its path is valid, and no shared folder holds it."""
        return _fits(download) and not self.folders.holds(download.local)

    def _changed(self) -> None:
        self.revision += 1
        self._totals.clear()
        self._published = False
        self._has_changes.set()

    def _gaps(self) -> _Gaps:
        offline = {label for label, share in self.folders.by_label.items() if share.offline}
        return _Gaps(self.rescans.unread, offline)

    async def _send(self, update: ShareUpdate, gaps: _Gaps) -> None:
        unread, offline = (sorted(labels)[:MAX_SCANNING] for labels in gaps)
        await self._uplink.request(
            update.model_copy(update={"scanning": unread, "offline": offline or None}), Ack
        )

    async def _publish(self, welcome: Welcome) -> None:
        """Keep the supernode's catalogue of this peer's files equal to the store.

        If the supernode's digest equals the store's, only changes are sent. Otherwise the whole list is sent
        again.
        """
        self._published, in_step = False, welcome.shares_digest == self.store.digest()
        told: _Gaps | None = None  # the gaps that the last complete update reported
        while True:
            self._has_changes.clear()
            # Every share outside these gaps is fully in the store by now, and is published in this round.
            gaps = self._gaps()
            try:
                if not in_step:
                    await self._send(ShareUpdate(reset=True), gaps)
                    await self._worker.run(self.store.forget_published)
                    in_step = True
                while changes := await self._worker.run(self.store.changes, self.offers):
                    if size := len(changes.update.added) + len(changes.update.removed):
                        gaps = gaps.joined(self._gaps())
                        await self._send(changes.update, gaps.joined(told or gaps))
                        self.published_entries += size
                    await self._worker.run(self.store.note_published, changes)
                if told != gaps:
                    await self._send(ShareUpdate(complete=True), gaps)
                    told = gaps
            except Disconnected:
                raise
            except (UserError, sqlite3.OperationalError) as error:
                log.warning("cannot publish the shares: %s", error)
                await asyncio.sleep(_RETRY)
                continue
            self._published = not self._has_changes.is_set()
            await self._has_changes.wait()
            await asyncio.sleep(_GATHERING)


def _fits(download: Place) -> bool:
    try:
        check_path(download.path)
    except ValueError:
        return False
    return True
