"""Fetches pieces from one provider under one ticket, and reports how the transfer ended.

A source first gets the file's piece list, if that is still needed. It then opens one or two connections,
called lanes. Each lane repeatedly claims a run of consecutive pieces, requests it, and verifies what arrives.
"""

import asyncio
import os
import time
from enum import Enum, auto
from functools import partial
from http import HTTPStatus
from typing import Any, NamedTuple

from nodekit.errors import reason
from nodekit.tasks import stop, wait_for_event
from p2pnode.downloads.context import Context
from p2pnode.downloads.sources.exchange import Exchange
from p2pnode.downloads.sources.turns import PARTNER_PATIENCE, Turns
from p2pnode.transfer.assembly import Assembly, CorruptError
from p2pnode.transfer.channel import Channel
from p2pnode.transfer.trading import TradedFile
from protocol import messages
from protocol.errors import ViolationError
from protocol.files import HASH_SIZE, PIECE_SIZE, piece_count, piece_length
from protocol.limits import MAP_WAIT
from protocol.records import Ticket
from protocol.trading import Stock
from protocol.transfers import Denial, span

# A second connection doubles the bytes in flight and the cores that decrypt. It is not used for a nearby
# provider on a machine with few cores, where the threads would only compete for them.
LANES = 2
_FAR = 0.002  # a provider counts as far if a round trip takes more seconds than this
_FEW_CORES = (os.cpu_count() or 1) <= 2
# Each connection has at most two requests outstanding. This limit keeps their total within MAX_UNRECEIPTED.
MAX_REQUEST_PIECES = 14
_QUICK_PIECES = 4  # once requests are this large, the next is sent before the last is answered
_REQUEST_SECONDS = 0.5  # requests are sized to take about this long


class Ending(Enum):
    DONE = auto()
    BROKEN = auto()  # nobody's fault: try again later
    BUSY = auto()
    # The file has changed, or the provider no longer accepts the ticket. The supernode will soon know.
    STALE = auto()
    DECLINED = auto()
    DENIED = auto()
    CORRUPT = auto()


class Outcome(NamedTuple):
    ending: Ending
    detail: str = ""


_DENIALS: dict[int, Outcome] = {
    HTTPStatus.SERVICE_UNAVAILABLE: Outcome(Ending.BUSY, "is busy"),
    HTTPStatus.GONE: Outcome(Ending.STALE, "has changed or removed the file"),
    HTTPStatus.CONFLICT: Outcome(Ending.STALE, "does not have the parts of the file that are still missing"),
    HTTPStatus.UNAUTHORIZED: Outcome(Ending.STALE, "did not accept the permission for this download"),
    HTTPStatus.PAYMENT_REQUIRED: Outcome(
        Ending.STALE, "is waiting for confirmation of what it has already sent"
    ),
    HTTPStatus.FORBIDDEN: Outcome(
        Ending.DECLINED, "declines members whose ratings are trusted as little as yours"
    ),
}


class Source(Exchange):
    """Downloads pieces of one file from one provider, or under a preview ticket only its piece list.

    `partner` is true if that provider has only part of the file.
    """

    def __init__(
        self,
        context: Context,
        assembly: Assembly,
        offer: messages.Source,
        ticket: Ticket,
        traded_file: TradedFile,
        *,
        partner: bool = False,
    ) -> None:
        super().__init__(context, offer, ticket)
        self.partner = partner
        self._traded_file = traded_file
        self._assembly = assembly
        self._is_far = False
        self._largest = MAX_REQUEST_PIECES

    async def run(self) -> Outcome:
        """Fetch until the file is complete or this provider fails. The provider is rated either way."""
        corrupt = 0
        try:
            await self._fetch()
            return Outcome(Ending.DONE)
        except CorruptError as error:
            corrupt = error.size
            return Outcome(Ending.CORRUPT, str(error))
        except Denial as denial:
            return _DENIALS.get(denial.status, Outcome(Ending.DENIED, "would not serve the file"))
        except ViolationError as error:
            return Outcome(Ending.DENIED, f"broke the protocol: {error}")
        except OSError as error:
            return Outcome(Ending.BROKEN, f"cannot be reached ({reason(error)})")
        finally:
            self._assembly.release(self.ticket.id)
            self.give_feedback(corrupt, complete=self._assembly.complete)

    async def _fetch(self) -> None:
        assembly = self._assembly
        if self.ticket.preview or (assembly.picker is None and not self.partner):
            async with self.connection() as channel:
                hashes = await self._piece_list(channel)
                self._is_far = channel.round_trip > _FAR
            await assembly.use_piece_list(hashes, self._context.worker)
        if not self.ticket.preview:
            await assembly.partners_checked.wait()
            await self._run_lanes()
            await self.close_ticket()

    async def _run_lanes(self) -> None:
        assembly = self._assembly
        is_large = piece_count(assembly.size) > MAX_REQUEST_PIECES and not self.partner
        count = LANES if is_large and (self._is_far or not _FEW_CORES) else 1
        self._largest = MAX_REQUEST_PIECES // count
        lanes = [asyncio.create_task(self._lane(), name="lane") for _ in range(count)]
        whole = asyncio.create_task(assembly.whole.wait(), name="whole")
        try:
            running: set[asyncio.Task[Any]] = {*lanes, whole}
            # In a crowd, stop as soon as the file is complete. A lane may still be far back in this
            # provider's queue when the last piece arrives from another.
            while running - {whole} and not (assembly.in_crowd and whole.done()):
                done, running = await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
                for task in done:
                    task.result()
        finally:
            await stop(*lanes, whole)

    async def _piece_list(self, channel: Channel) -> bytes:
        length = piece_count(self.ticket.size) * HASH_SIZE
        # A piece list needs no upload slot, so an honest provider never queues this request.
        async with asyncio.timeout(self._timeout):
            await self.ask(channel, "pieces", length)
        hashes = memoryview(bytearray(length))
        await channel.in_thread(self._context.worker, self._timeout, lambda: channel.read_into(hashes))
        return bytes(hashes)

    async def _lane(self) -> None:
        assembly, ticket = self._assembly, self.ticket
        buffer, most = memoryview(bytearray(min(ticket.size, PIECE_SIZE))), 1
        while not assembly.in_crowd and (run := await assembly.claim(ticket.id, most)):
            async with self.connection() as channel:
                most = await self._stream(channel, run, buffer, most)
        if assembly.picker is None and not await wait_for_event(assembly.listed, PARTNER_PATIENCE):
            raise Denial(HTTPStatus.CONFLICT)
        if (picker := assembly.picker) and not assembly.complete:
            async with self.connection() as channel:
                turns = Turns(assembly, ticket.id, partial(self._stock, channel), partner=self.partner)
                while run := await turns.next_run(most):
                    began = time.monotonic()
                    await self.send_request(channel, "content", span(self._bytes_of(run)))
                    most = await self._receive_run(channel, run, buffer, most)
                    picker.note_pace((time.monotonic() - began) / len(run))

    async def _stock(self, channel: Channel, part: str) -> Stock:
        pieces = piece_count(self.ticket.size)
        await self.send_request(channel, part)
        length = await self._offered(channel, self._timeout + MAP_WAIT)
        if length > Stock.longest(pieces):
            raise ViolationError(f"{length} bytes were offered for a piece map")
        stock = Stock.unpack(await channel.read(length, self._timeout), pieces)
        self._traded_file.note_leads(stock.leads)
        return stock

    def _bytes_of(self, run: range) -> range:
        return range(run.start * PIECE_SIZE, min(run.stop * PIECE_SIZE, self.ticket.size))

    async def _stream(self, channel: Channel, run: range, buffer: memoryview, most: int) -> int:
        """Fetch a run of pieces, and return the most pieces to ask for next time.

        While the provider is fast, each further run is requested before the previous one has arrived.
        """
        assembly = self._assembly
        await self.send_request(channel, "content", span(self._bytes_of(run)))
        while run:
            is_quick = most >= _QUICK_PIECES and assembly.unclaimed and not assembly.in_crowd
            if following := await assembly.claim(self.ticket.id, most) if is_quick else range(0):
                await self.send_request(channel, "content", span(self._bytes_of(following)))
            most, run = await self._receive_run(channel, run, buffer, most), following
        return most

    async def _receive_run(self, channel: Channel, run: range, buffer: memoryview, most: int) -> int:
        """Receive and store a run of pieces, and return the most pieces to ask for next time."""
        context, loop, began = self._context, asyncio.get_running_loop(), time.monotonic()
        await self.expect(channel, len(self._bytes_of(run)), HTTPStatus.PARTIAL_CONTENT)

        def receive() -> None:
            for index in run:
                piece = buffer[: piece_length(self.ticket.size, index)]
                channel.read_into(piece, context.pacer)
                self._assembly.store(index, piece)
                loop.call_soon_threadsafe(self._arrived, index)

        await channel.in_thread(context.worker, self._timeout, receive)
        fitting = int(len(run) * _REQUEST_SECONDS / max(time.monotonic() - began, 1e-3))
        return max(1, min(fitting, 4 * most, self._largest))

    def _arrived(self, index: int) -> None:
        size = self._assembly.arrived(index)
        self.received += size
        self._context.trading.received(self.ticket.provider, size)
