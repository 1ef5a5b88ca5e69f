"""Manages everything that this peer offers, which is its shared folders and its finished downloads.

Scans write what they find into the store, and the publisher sends the store's changes to the supernode.
"""

import asyncio
import contextlib
import sqlite3
from pathlib import Path

from nodekit.errors import UserError
from p2pnode.drives.monitor import DriveAway, Drives
from p2pnode.settings import ShareSettings
from p2pnode.shares.adding import Adding
from p2pnode.shares.choosing.rules import Rule
from p2pnode.shares.choosing.selection import DownloadSelection
from p2pnode.shares.exclusions import Exclusions, Outcome, Target
from p2pnode.shares.finished import Finished, Saved
from p2pnode.shares.folders import Folders, Share
from p2pnode.shares.places import Place
from p2pnode.shares.publishing import Gaps, Publisher
from p2pnode.shares.reading import Stamp
from p2pnode.shares.scanning.download_scans import DownloadScans
from p2pnode.shares.scanning.hashing import as_found
from p2pnode.shares.scanning.rescans import Rescans
from p2pnode.shares.scanning.scans import ScanContext
from p2pnode.shares.store import SharedFile, ShareStore
from p2pnode.uplink.link import Uplink
from protocol.paths import DOWNLOADS_LABEL, check_path

_RESOLVING_TIME = 1.0  # seconds that a removal waits for a drive to say where a link leads


class Library:
    def __init__(
        self,
        home: Path,
        db: sqlite3.Connection,
        settings: ShareSettings,
        drives: Drives,
        uplink: Uplink,
        download_folder: Path,
    ) -> None:
        self.store = ShareStore(home)
        self.folders = Folders(db, clutter=settings.clutter)
        self.finished = Finished(db)
        self.adding = Adding(self.folders, self.finished, drives)
        context = ScanContext(self.store, drives, settings, self._changed)
        selection = DownloadSelection(self.folders.rules, str(download_folder))
        downloads = DownloadScans(context, selection, self.finished, self._is_shared_alone)
        self.rescans = Rescans(context, self.folders, self.finished, downloads)
        self.exclusions = Exclusions(self.folders, self.finished, self.rescans)
        self.revision = 0  # rises with every change to what is offered
        self._totals: dict[str, tuple[int, int]] = {}  # cached by label until the next change
        self._db = db
        self._settings = settings
        self._drives = drives
        self._fakes = {file for (file,) in db.execute("SELECT file FROM fakes")}
        self._publisher = Publisher(self.store, uplink, self.offers, self._gaps)

    def close(self) -> None:
        self._publisher.close()
        self.store.close()

    @property
    def scanning(self) -> bool:
        """Say whether files remain to be hashed or, if a supernode is connected, to be published."""
        return self.rescans.busy or self._publisher.is_behind

    @property
    def published_entries(self) -> int:
        return self._publisher.sent_entries

    async def add(self, folder: Path, hidden: bool | None = None) -> Share:
        """Share a folder, with or without its hidden files, or one file."""
        share, has_changed = await self.adding.add(folder, hidden)
        if has_changed:
            self.rescans.select(share)
        self.rescans.add(share)
        self._changed()
        return share

    async def find(self, target: Target) -> Share | Rule | None:
        """Return the share that the user means, or else the rule that excludes that part of a share."""
        folders, paths = self.folders, [target.path]
        if not folders.at(target.path):
            given = [each for each in folders.by_given_name(target.path) if folders.at(each)]
            with contextlib.suppress(DriveAway, TimeoutError, ValueError):
                paths = [await asyncio.wait_for(self._drives.resolve(target.path), _RESOLVING_TIME)]
            if given and paths[0] not in given:  # the link by which the share was added leads elsewhere now
                paths = given
        if share := folders.at(paths[0]) or folders.by_label.get(target.text.rstrip("/")):
            return share
        if target.text == DOWNLOADS_LABEL:
            return None
        return await self.exclusions.path_rule(target) or folders.named_after_link(target.path)

    async def remove(self, label: str, folder: Path) -> str | Outcome:
        """Stop sharing this folder or, if it is not shared, the share with this label. Return the label.

        If it is only a part of a share, it is excluded, and the outcome of that is returned.
        """
        share = await self.find(Target(label, folder))
        if isinstance(share, Rule):
            return await self.exclusions.exclude(share)
        if share:
            self.adding.remove(share)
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

    def details(self, copy: SharedFile) -> tuple[int, bool | None]:
        """Return a shared file's date, and whether it is executable, as they are published."""
        return copy.stamp.modified if copy.date is None else copy.date, copy.executable or None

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
            self.store.withdraw_unsettled(copy.path)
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
            as_found(
                SharedFile(*place, Stamp.of(each.status), 0, each.content.file, each.content.hashes),
                place,
                each.status,
                self._drives.mounts.holding(place.local),
            )
            for place, each in self.finished.add(downloads)
            if self._settings.downloads and not each.in_share and self._may_share(place)
        ]
        if shared:
            self.rescans.downloads.just_added.update(each.path for each in shared)
            self.store.apply(shared, [])
            if any(each.tags is None for each in shared):
                self.rescans.downloads.check_soon()
            self._changed()

    def _is_shared_alone(self, download: Place) -> bool:
        """Say whether a download needs its own entry: it may be shared, and no shared folder holds it."""
        return self._may_share(download) and not self.folders.holds(download.local)

    def _may_share(self, download: Place) -> bool:
        return _fits(download) and not self.rescans.downloads.selection.excludes(download)

    def _changed(self) -> None:
        self.revision += 1
        self._totals.clear()
        self._publisher.note_change()

    def _gaps(self) -> Gaps:
        offline = {label for label, share in self.folders.by_label.items() if share.offline}
        return Gaps(self.rescans.unread, offline)


def _fits(download: Place) -> bool:
    try:
        check_path(download.path)
    except ValueError:
        return False
    return True
