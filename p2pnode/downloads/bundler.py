"""Fetches a folder's small files in bundles, with one ticket for many files.

Getting a ticket costs about as much as transferring one MiB, so a ticket for each small file would be slow.
Bundling is only a shortcut. A file that does not arrive in a bundle is then downloaded on its own, and that
code handles every kind of failure.
"""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from nodekit.errors import UserError
from p2pnode.downloads.context import Context
from p2pnode.downloads.folders.placing import Found, Placing
from p2pnode.downloads.jobs import Item, Job
from p2pnode.downloads.sources.exchange import Exchange
from p2pnode.drives.destination import Destination, DiskError
from p2pnode.shares.reading import Hashed
from p2pnode.transfer.assembly import CorruptError
from p2pnode.transfer.channel import Channel
from p2pnode.transfer.partial import write_whole
from p2pnode.uplink.standing import Refused
from protocol.bundles import Bundle, fits_bundle
from protocol.errors import ViolationError
from protocol.files import file_id, hash_piece
from protocol.limits import MAX_AVOIDED, MAX_BUNDLE_BYTES, MAX_BUNDLE_FILES
from protocol.messages import Release, Want
from protocol.records import Ticket
from protocol.transfers import Denial

# Folders with fewer files are not bundled. They are quick anyway, and each file keeps its own rating.
FEWEST_FILES = 32
_FIRST_ROOM = 512 << 10  # the size limit of a job's first bundle, in bytes
_BUNDLE_SECONDS = 2.0  # bundles are sized to take about this long
# Seconds to wait for earlier lent bundles before fetching the files singly, and between polls.
_LOAN_WAIT, _LOAN_POLL = 10.0, 0.1
# A provider that sends fewer bytes a second than this gets no more bundles. At such a speed, the time for
# tickets no longer matters.
_TRICKLE = 16 << 10

Arrived = dict[Item, tuple[Hashed, memoryview]]


class Bundler:
    """Fetches the bundles of one job. `exchanges` holds the bundles that are being transferred."""

    def __init__(self, context: Context, job: Job, placing: Placing) -> None:
        self._placing = placing
        self.exchanges: set[Exchange] = set()
        self._context = context
        self._job = job
        self._room = _FIRST_ROOM
        self._shunned: set[str] = set()

    @property
    def _destination(self) -> Destination:
        return Destination(self._context.drives, self._job.destination)

    def suits(self, item: Item) -> bool:
        return len(self._job.items) >= FEWEST_FILES and fits_bundle(item.size or 0)

    def take(self, waiting: deque[Item]) -> list[Item]:
        """Remove the files for the next bundle from `waiting`, and return them."""
        items, size = list[Item](), 0
        while waiting and len(items) < MAX_BUNDLE_FILES:
            size += waiting[0].size or 0
            if size > self._room and len(items) > 1:
                break
            items.append(waiting.popleft())
        return items

    async def fetch(self, items: list[Item], on_start: Callable[[str, str], None]) -> None:
        """Fetch the items as one bundle, and mark those that arrive as saved.

        `on_start` is given the provider's ID and name. Raises Refused or DriveAway.
        """
        context = self._context
        if context.dispatcher.on_mesh or not context.dispatcher.is_usable:
            return
        here = context.library.has_copies([item.file for item in items])
        wanted = await self._destination.worker.run(
            self._not_on_disk, [item for item in items if item.file not in here]
        )
        if len(wanted) < 2:
            return
        bundle, arrived = Bundle.of((item.file, item.size or 0) for item in wanted), Arrived()
        # An unfinished bundle counts against the member's balance, and no later request will resume it. The
        # Release is therefore stored first, so that it is sent even after a crash.
        with context.reports.releasing(
            Release(file=bundle.id, size=bundle.size), lambda: len(arrived) < len(wanted)
        ):
            if exchange := await self._exchange(bundle):
                on_start(exchange.ticket.provider, exchange.name)
                self.exchanges.add(exchange)
                try:
                    await self._receive(exchange, wanted, arrived)
                finally:
                    self.exchanges.remove(exchange)
                    await self._keep(arrived)

    def _not_on_disk(self, items: list[Item]) -> list[Item]:
        """Return the items that cannot be on disk already, one for each file ID.

        The list is empty if the disk may be too full for a bundle.
        """
        try:
            if self._destination.lacking(2 * MAX_BUNDLE_BYTES):
                return []
            with self._placing.in_one_go():
                free = [item for item in items if not any(self._placing.candidates(item))]
        except (DiskError, UserError, OSError):
            return []
        return list({item.file: item for item in free}.values())

    async def _exchange(self, bundle: Bundle) -> Exchange | None:
        own, avoid = self._context.credentials, list(self._shunned)[:MAX_AVOIDED]
        want = Want(
            file=bundle.id, size=bundle.size, folder=self._job.folder, avoid=avoid, bundle=bundle.manifest
        )
        try:
            deadline = time.monotonic() + _LOAN_WAIT
            while (grant := await self._context.grants.ask(want)).after_loans and time.monotonic() < deadline:
                await asyncio.sleep(_LOAN_POLL)
            for offer in grant.sources:
                ticket = Ticket.signed_by_supernode(own.network, offer.ticket)
                if (ticket.file, ticket.size, ticket.downloader) == (bundle.id, bundle.size, own.id):
                    return Exchange(self._context, offer, ticket, bundle)
        except Refused:
            raise
        except (UserError, ViolationError):
            pass
        return None

    async def _receive(self, exchange: Exchange, items: list[Item], arrived: Arrived) -> None:
        context, ticket, corrupt, began = self._context, exchange.ticket, 0, time.monotonic()

        patience = context.settings.stall_timeout + ticket.size / _TRICKLE

        def read(channel: Channel) -> None:
            buffer, left = memoryview(bytearray(ticket.size)), patience
            for item in items:
                data = buffer[exchange.received : exchange.received + (item.size or 0)]
                left = channel.read_into(data, context.pacer, left)
                if file_id(len(data), hashes := hash_piece(data)) != item.file:
                    raise CorruptError(len(data))
                arrived[item] = Hashed(item.file, len(data), hashes), data
                exchange.received += len(data)

        try:
            async with exchange.connection() as channel:
                async with asyncio.timeout(patience):
                    await exchange.ask(channel, "content", ticket.size)
                with exchange.holdups.receiving():
                    stall_timeout = context.settings.stall_timeout
                    await channel.in_thread(context.worker, stall_timeout, lambda: read(channel))
        except CorruptError as error:
            corrupt = error.size
            self._shunned.add(ticket.provider)
        except TimeoutError:
            self._shunned.add(ticket.provider)
        except (OSError, Denial, ViolationError):
            pass
        finally:
            context.trading.received(ticket.provider, exchange.received)
            exchange.give_feedback(corrupt, complete=len(arrived) == len(items))
        fitting = exchange.received * _BUNDLE_SECONDS / max(time.monotonic() - began, 1e-3)
        self._room = int(min(fitting, 4 * max(self._room, ticket.size), MAX_BUNDLE_BYTES))
        if corrupt or arrived:
            context.dispatcher.transfer_ended(ticket, items[0].path or "", helped=not corrupt)
        await exchange.close_ticket()

    async def _keep(self, arrived: Arrived) -> None:
        saved: dict[Item, Found] = {}
        try:
            await self._destination.worker.run(self._write, arrived, saved)
        finally:
            # Take a copy, because a thread that is stuck on the drive may still add to the original.
            saved = dict(saved)
            for item, each in saved.items():
                self._job.note_saved(item, Path(each.local), item.size or 0, each.outcome)
            self._context.library.add_downloads([each.saved for each in saved.values() if each.saved])

    def _write(self, arrived: Arrived, saved: dict[Item, Found]) -> None:
        """Write the files that arrived, and add each one to `saved`.

        All files are synced before any gets its final name, and each folder is synced only once.
        """
        with contextlib.suppress(OSError, DiskError):
            partials = write_whole(
                self._destination, {item.file: data for item, (_, data) in arrived.items()}
            )
            with self._placing.in_one_go():
                for (item, (content, _)), partial in zip(arrived.items(), partials, strict=True):
                    # If this fails, the file is downloaded on its own later. That attempt finds the partial
                    # file and reports the error.
                    with contextlib.suppress(OSError):
                        saved[item] = self._placing.save(item, partial, content, lambda: None)
            self._placing.sync()
