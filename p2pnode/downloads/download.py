"""Getting one file into its folder: from the disk if it is there already, otherwise from providers."""

import asyncio
import contextlib
import errno
import os
import shutil
from collections.abc import Callable
from itertools import takewhile
from pathlib import Path
from typing import TypeVar

from nodekit.errors import UserError
from nodekit.tasks import to_the_end
from nodekit.text import size_text
from p2pnode.downloads import saving
from p2pnode.downloads.context import Context
from p2pnode.downloads.jobs import Item, Job
from p2pnode.downloads.partial import Abandoned, DiskError, Partial
from p2pnode.downloads.swarm import Postponed, Swarm
from p2pnode.shares.finished import Saved
from p2pnode.shares.reading import Hashed
from protocol.bundles import fits_bundle
from protocol.files import EMPTY_FILE_ID
from protocol.paths import base_name

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)

Result = TypeVar("Result")


class Download:
    def __init__(self, context: Context, job: Job, item: Item) -> None:
        self.partial = Partial(job.destination, item.file)
        self.swarm = Swarm(context, item.file, item.size, job.folder, self.partial, item.path, self._room_for)
        self._context = context
        self._job = job
        self._item = item

    async def attempt(self, on_start: Callable[[], None]) -> None:
        """Save the file, and note where in the item. Raises Postponed, Refused or UserError."""
        try:
            with self._context.market.showing(self._item.file, self.swarm.partners.stall):
                await self._attempt(on_start)
        except DiskError as error:
            if error.errno in _DISK_FULL:
                raise Postponed(str(error)) from error
            raise UserError(str(error)) from error
        finally:
            self.partial.close()

    def release(self) -> None:
        self.swarm.release()

    async def _attempt(self, on_start: Callable[[], None]) -> None:
        item, copies = self._item, self._context.library.local_copies(self._item.file)
        if item.path is None and copies:
            item.path = os.fsencode(os.path.basename(copies[0])).decode(errors="replace")
        saved, content = await self._blocking(lambda: self._from_disk(copies))
        if content is None:
            if self.swarm.assembly and self.swarm.assembly.verified_bytes and not self.partial.is_as_left():
                self.swarm.assembly = None  # so that the pieces on disk are checked again
            try:
                assembly = await self.swarm.fetch(on_start)
            finally:
                if self.swarm.remote_path:
                    item.path = item.path or base_name(self.swarm.remote_path)
            assert assembly.pieces is not None
            content = Hashed(item.file, assembly.size, assembly.pieces.hashes)
        item.path = item.path or item.file.replace(":", "-")
        saved, status = await self._blocking(lambda: self._finish(saved, content))
        self._job.note_saved(item, saved, content.size)
        if self.swarm.reported < content.size:  # the rest was on disk, and no receipt will ever cover it
            self.release()
        self._context.library.add_downloads([Saved(str(saved), status, item.path, content)])

    def _from_disk(self, copies: list[str]) -> tuple[Path | None, Hashed | None]:
        """The file under its final name if it is there, or else in the partial file if it can be copied."""
        item = self._item
        if item.path:
            for target in takewhile(
                os.path.lexists, saving.Names(self._job.destination).candidates(item.path)
            ):
                if content := self.partial.same_as(target, item.size):
                    self.partial.discard()
                    return Path(target), content
        if item.file == EMPTY_FILE_ID:
            return None, Hashed(EMPTY_FILE_ID, 0, b"")
        # A file of one piece has no piece list for a swarm to check its partial file against.
        if fits_bundle(item.size or 0) and (content := self.partial.same_as(self.partial.path, item.size)):
            return None, content
        if copies:
            self._check_room(item.size or 1)
        return None, next(filter(None, (self.partial.copy_from(copy, item.size) for copy in copies)), None)

    async def _room_for(self, size: int) -> None:
        await self._blocking(lambda: self._check_room(size))

    def _check_room(self, size: int) -> None:
        """Before asking for a ticket, since bytes that cannot be written are charged all the same."""
        destination = self._job.destination
        try:
            destination.mkdir(parents=True, exist_ok=True)
            free = shutil.disk_usage(destination).free
        except OSError as error:
            raise DiskError(error, destination) from error
        needed = size - self.partial.bytes_on_disk()
        if needed > free:
            raise Postponed(f"the disk of {destination} is full: {size_text(needed - free)} more is needed")

    def _finish(self, saved: Path | None, content: Hashed) -> tuple[Path, os.stat_result]:
        assert self._item.path is not None
        try:
            if saved is None:
                self.partial.complete(content.size)
                saved = saving.save(self.partial.path, self._job.destination, self._item.path)
            return saved, saved.stat()
        except OSError as error:
            raise DiskError(error, self._job.destination) from error

    async def _blocking(self, work: Callable[[], Result]) -> Result:
        running = self._context.worker.start(work)
        try:
            return await asyncio.shield(running)
        except asyncio.CancelledError:
            self.partial.abandon.set()
            with contextlib.suppress(Abandoned, DiskError, Postponed):
                await to_the_end(running)
            raise
