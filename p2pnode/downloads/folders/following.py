"""Keeps a job's files in step with the owner's folder, which may change during the download.

The folder is listed at the start, and again when every file has ended or the job has to wait. A file that
the owner has saved again is then fetched in its new version. While it is being saved it is missing from the
listing, so a file that fails is looked for a while longer before the job gives it up.
"""

import asyncio
import time

from nodekit.errors import UserError
from p2pnode.downloads.folders.placing import relative_path
from p2pnode.downloads.jobs import GONE, Item, Job, JobStore
from p2pnode.search.listing import Lister, WholeListing
from protocol.messages import Entry, Extra, FolderRef

# Seconds for which a job waits for a file to be listed again: if it has failed, if the owner says that some
# file is being written, and if both are so.
_FOR_FAILED, _FOR_UNSETTLED, _FOR_BOTH = 3.0, 5.0, 60.0
_POLL = 0.25
_MOST_UPDATES = 8  # a folder that never stops changing must not keep its download running for ever
_FIRST_LOOK, _RAREST_LOOK = 5.0, 120.0  # seconds between listings while the job waits


class Following:
    """`extras` is from the latest listing, and `gone` holds the items that it no longer has."""

    def __init__(self, lister: Lister, store: JobStore, job: Job) -> None:
        self.extras: list[Extra] = store.extras(job) if job.folder else []
        self.gone: set[Item] = set()
        self._lister = lister
        self._store = store
        self._job = job
        self._updates = 0
        self._looked, self._interval = time.monotonic(), _FIRST_LOOK

    async def begin(self) -> None:
        """List the folder for the first time. Raises UserError if that is not possible now."""
        job = self._job
        if job.folder is None:
            job.folder = await self._lister.folder(job.details.wanted, may_be_away=job.retry)
            job.details.wanted = ""
        listing = await self._lister.whole(job.folder, while_away=job.retry)
        job.set_items(self._item(number, entry) for number, entry in enumerate(listing.files))
        self._take(listing)
        job.listed = True
        try:
            self._store.save(job, job.items, self.extras)
        except BaseException:
            job.listed = False
            raise

    def _item(self, number: int, entry: Entry) -> Item:
        path = relative_path(self._job, entry.path)
        return Item(number, entry.file, entry.size, path, None, None, entry.modified, bool(entry.executable))

    def _take(self, listing: WholeListing) -> None:
        details, self.extras = self._job.details, listing.extras
        details.owner_away = listing.is_away
        is_folder = any("/" in (item.path or "") for item in self._job.items)
        details.lacks_details = is_folder and all(entry.modified is None for entry in listing.files)
        details.left_out = sum(extra.left_out for extra in listing.extras)
        details.unsettled = sum(extra.unsettled for extra in listing.extras)

    @property
    def _origin(self) -> FolderRef | None:
        """Return what to list again. A single file that has arrived is finished, whatever its owner does next."""
        job = self._job
        if not job.details.roots and all(item.saved for item in job.items):
            return None
        member, _, path = job.details.follows.partition(":")
        return job.folder or (FolderRef(member=member, path=path) if path else None)

    async def changes_at_the_end(self) -> WholeListing | None:
        """Return a new listing if the job should take it up, after waiting for files that are being saved."""
        began, origin = time.monotonic(), self._origin
        while origin and self._updates < _MOST_UPDATES:
            asked = time.monotonic()
            try:
                listing = await self._lister.again(origin)
            except UserError:
                return None
            if self._has_new_files(listing):
                return listing
            listed = self._by_path(listing)
            has_failed = any(item.failure and item.path not in listed for item in self._job.items)
            is_unsettled = any(extra.unsettled for extra in listing.extras)
            patience = max(
                _FOR_FAILED * has_failed, _FOR_UNSETTLED * is_unsettled, _FOR_BOTH * has_failed * is_unsettled
            )
            if time.monotonic() - began >= patience:
                return listing if self._differs(listing) else None
            if is_unsettled:
                self._job.problem = "its owner is saving a file of this folder"
            await asyncio.sleep(max(_POLL, 4 * (time.monotonic() - asked)))
        return None

    async def changes_meanwhile(self) -> WholeListing | None:
        """Return a new listing if one is due, and has changed. A waiting file may have been replaced."""
        if (origin := self._origin) is None or time.monotonic() - self._looked < self._interval:
            return None
        try:
            listing = await self._lister.again(origin)
            self._interval = min(2 * self._interval, _RAREST_LOOK)
        except UserError:
            return None
        finally:
            self._looked = time.monotonic()
        return listing if self._differs(listing) or self._job.details.owner_away else None

    def _by_path(self, listing: WholeListing) -> dict[str | None, Entry]:
        if self._job.folder is None:
            follows = self._job.details.follows.partition(":")[2]
            entry = next((each for each in listing.files if each.path == follows), None)
            return {self._job.items[0].path: entry} if entry else {}
        return {relative_path(self._job, entry.path): entry for entry in listing.files}

    def _has_new_files(self, listing: WholeListing) -> bool:
        """Say whether the listing has a version that the job lacks, or lists again a file that had vanished."""
        items = {item.path: item for item in self._job.items}
        return any(
            path not in items or items[path].file != entry.file or items[path].failure == GONE
            for path, entry in self._by_path(listing).items()
        )

    def _differs(self, listing: WholeListing) -> bool:
        if not listing.files and not listing.extras:
            return False  # the owner has stopped sharing the folder, which says nothing about its files
        listed = self._by_path(listing)
        has_lost = any(item.path not in listed and item not in self.gone for item in self._job.items)
        is_back = any(item.path in listed for item in self.gone)
        return has_lost or is_back or listing.extras != self.extras or self._has_new_files(listing)

    def apply(self, listing: WholeListing) -> list[tuple[Item, str]]:
        """Update the job's items. Return each item whose file is no longer wanted, with that file's ID."""
        job, listed, dropped, changed = self._job, self._by_path(listing), [], []
        self._updates += 1
        self.gone = set()
        for item in job.items:
            if (entry := listed.pop(item.path, None)) is None:
                self.gone.add(item)
                if not item.ended:
                    item.failure = GONE
                    changed.append(item)
                    dropped.append((item, item.file))
                continue
            if entry.file != item.file and not item.saved:
                dropped.append((item, item.file))
            marks = entry.modified, bool(entry.executable)
            if (entry.file, *marks) != (item.file, item.modified, item.executable) or item.failure == GONE:
                item.file, item.size, item.saved, item.failure = entry.file, entry.size, None, None
                item.modified, item.executable = marks
                changed.append(item)
        new = [self._item(number, entry) for number, entry in enumerate(listed.values(), len(job.items))]
        job.set_items([*job.items, *new])
        self._take(listing)
        self._store.save(job, changed + new, self.extras)
        return dropped
