"""Gets one file into its destination folder.

A download first checks whether the file is already at the destination, and then looks for a copy elsewhere on
this host. Only if there is none does it fetch the file from providers.
"""

import asyncio
import contextlib
import dataclasses
import errno
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from nodekit.errors import UserError
from nodekit.tasks import await_uninterrupted
from nodekit.text import size_text
from nodekit.worker import Threads
from p2pnode.downloads.context import Context
from p2pnode.downloads.folders.placing import Found, Placing
from p2pnode.downloads.jobs import Item, Job
from p2pnode.downloads.sources.swarm import Postponed, Swarm
from p2pnode.drives.destination import Destination, DiskError
from p2pnode.drives.monitor import DriveAway
from p2pnode.shares.reading import Hashed
from p2pnode.transfer.partial import Abandoned, Partial
from protocol.bundles import fits_bundle
from protocol.files import EMPTY_FILE_ID
from protocol.paths import base_name

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
# These errors may be temporary. An unplugged drive causes them until the system unmounts it, and so does a
# deleted folder.
_MAY_PASS = (errno.EIO, errno.EROFS, errno.ENOENT)
_TRIES_AFTER_SUCH_ERRORS = 5

Result = TypeVar("Result")


class Download:
    def __init__(self, context: Context, job: Job, item: Item, placing: Placing) -> None:
        self.providers: dict[str, str] = {}  # the names of those that have sent it, by ID
        self._placing = placing
        self._destination = destination = Destination(context.drives, job.destination)
        self._context = context = dataclasses.replace(context, worker=destination.worker)
        self.partial = Partial(job.destination, item.file, destination.prepare)
        self.swarm = Swarm(context, item.file, item.size, job.folder, self.partial, item.path, self._room_for)
        self._job = job
        self._item = item
        self._tries_left = _TRIES_AFTER_SUCH_ERRORS

    async def attempt(self, on_start: Callable[[], None]) -> None:
        """Try once to save the file, and record its local path in the item.

        Raises Postponed, DriveAway, Refused or UserError.
        """
        self.partial.may_open = True
        try:
            with self._context.trading.offering(self._item.file, self.swarm.partners.traded_file):
                await self._attempt(on_start)
        except DiskError as error:
            await self._blocking(self._destination.require)
            raise self._meaning_of(error) from error
        finally:
            self.partial.may_open = False
            if self.partial.is_open:
                await self._close()

    def _meaning_of(self, error: DiskError) -> Exception:
        """Turn a disk error into the exception that tells the runner whether to wait or to give up."""
        if error.is_disconnected:
            return DriveAway(str(error))
        if error.errno in _DISK_FULL:
            return Postponed(str(error))
        self._tries_left -= 1
        return (
            Postponed(str(error))
            if error.errno in _MAY_PASS and self._tries_left > 0
            else UserError(str(error))
        )

    async def _close(self) -> None:
        try:
            await self._context.worker.run(self.partial.close)
        except DriveAway:
            self._context.drives.unattended(self.partial.close)

    def release(self) -> None:
        self.swarm.release()

    async def _attempt(self, on_start: Callable[[], None]) -> None:
        item, copies = self._item, self._context.library.local_copies(self._item.file)
        if item.path is None and copies:
            item.path = os.fsencode(os.path.basename(copies[0])).decode(errors="replace")
        found, content = await self._blocking(self._from_destination)
        if found is None:
            whole = content or await self._from_copies(copies) or await self._from_providers(on_start)
            item.path = item.path or item.file.replace(":", "-")
            found = await self._blocking(lambda: self._finish(whole))
        size = found.saved.content.size if found.saved else item.size or 0
        self._job.note_saved(item, Path(found.local), size, found.outcome)
        # Bytes that were already on disk will never get a receipt, so they must be released.
        if self.swarm.reported < size:
            self.release()
        if found.saved:
            self._context.library.add_downloads([found.saved])

    def _from_destination(self) -> tuple[Found | None, Hashed | None]:
        """Look for the complete file at the destination.

        Return the file if it is in its place. Otherwise return its hashes if it needs no fetching, because it
        is empty or its partial file is complete.
        """
        item, assembly, partial = self._item, self.swarm.assembly, self.partial
        self._destination.prepare()
        try:
            found = self._placing.find(item, lambda local: partial.same_as(local, item.size), self._check)
        except OSError as error:
            raise DiskError(error, self._job.destination) from error
        if found:
            partial.discard()
            return found, None
        if item.file == EMPTY_FILE_ID:
            return None, Hashed(EMPTY_FILE_ID, 0, b"")
        if assembly and assembly.verified_bytes and not partial.is_as_left():
            self.swarm.assembly = None  # so that the pieces on disk are checked again
        # A file of one piece has no piece list against which the swarm could check the partial file, so it is
        # checked here.
        return None, partial.same_as(partial.path, item.size) if fits_bundle(item.size or 0) else None

    def _check(self) -> None:
        if self.partial.abandon.is_set():
            raise Abandoned

    async def _from_copies(self, copies: list[str]) -> Hashed | None:
        """Fill the partial file from a copy on this host, skipping copies on unavailable drives."""
        for copy in copies:
            with contextlib.suppress(DriveAway):
                if content := await self._from_copy(copy):
                    return content
        return None

    async def _from_copy(self, copy: str) -> Hashed | None:
        both_drives = self._context.drives.worker(self._job.destination, copy)
        if content := await self._blocking(lambda: self.partial.same_as(copy, None), both_drives):
            await self._room_for(content.size)
            if await self._blocking(lambda: self.partial.copy_from(copy, content), both_drives):
                if self._item.modified is None:
                    with contextlib.suppress(OSError):
                        self._item.modified = (await both_drives.start(os.stat, copy)).st_mtime_ns
                return content
        return None

    async def _from_providers(self, on_start: Callable[[], None]) -> Hashed:
        try:
            assembly = await self.swarm.fetch(on_start)
        finally:
            if self.swarm.remote_path:
                self._item.path = self._item.path or base_name(self.swarm.remote_path)
        if self._item.modified is None and (grant := self.swarm.described):
            self._item.modified, self._item.executable = grant.modified, bool(grant.executable)
        assert assembly.pieces is not None
        return Hashed(self._item.file, assembly.size, assembly.pieces.hashes)

    async def _room_for(self, size: int) -> None:
        """Raise Postponed if the disk has no room for a file of this size.

        This runs before any content is requested, because the member is charged even for bytes that it cannot
        write.
        """
        if lacking := await self._blocking(
            lambda: self._destination.lacking(size, self.partial.bytes_on_disk())
        ):
            raise Postponed(
                f"the disk of {self._job.destination} is full: {size_text(lacking)} more is needed"
            )

    def _finish(self, content: Hashed) -> Found:
        try:
            self.partial.complete(content.size)
            found = self._placing.save(self._item, str(self.partial.path), content, self._check)
            self._placing.sync()
            return found
        except OSError as error:
            raise DiskError(
                error, Path(error.filename2 or error.filename or self.partial.path).parent
            ) from error

    async def _blocking(self, work: Callable[[], Result], worker: Threads | None = None) -> Result:
        running = (worker or self._context.worker).start(work)
        try:
            return await asyncio.shield(running)
        except asyncio.CancelledError:
            self.partial.abandon.set()
            with contextlib.suppress(Exception):
                await await_uninterrupted(running)
            raise
