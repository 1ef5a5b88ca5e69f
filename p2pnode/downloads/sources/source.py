"""Fetches pieces from one provider under one ticket, and reports how the transfer ended.

A source first gets the file's piece list, if that is still needed. It then opens one or two connections,
called lanes. Each lane repeatedly claims a run of consecutive pieces, requests it, and verifies what arrives.
"""

import asyncio
import contextlib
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
from p2pnode.downloads.sources.holdups import Holdup
from p2pnode.downloads.sources.precedence import CHECK_INTERVAL, Lane, Precedence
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
    SPENT = auto()  # requests that were broken off have used up the ticket, so a new one is needed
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
_OVERDRAWN = HTTPStatus.UNAUTHORIZED, HTTPStatus.PAYMENT_REQUIRED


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
        self._readers = context.trading.readers
        self._focus = partial(self._readers.focus, ticket.file)
        self._precedence = Precedence(context, assembly, ticket)
        self._is_far = False
        self._largest = MAX_REQUEST_PIECES

    async def run(self) -> Outcome:
        """Fetch until the file is complete or this provider fails. The provider is rated either way."""
        corrupt = 0
        try:
            provider = self.ticket.provider
            # A partner may have none of the pieces that a player needs, so nothing gives way for it.
            with contextlib.nullcontext() if self.partner else self._readers.fed(self._assembly, provider):
                await self._fetch()
            return Outcome(Ending.DONE)
        except CorruptError as error:
            corrupt = error.size
            return Outcome(Ending.CORRUPT, str(error))
        except Denial as denial:
            if self._precedence.has_broken_off and denial.status in _OVERDRAWN:
                return Outcome(Ending.SPENT)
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
        states = [Lane() for _ in range(count)]
        lanes = [asyncio.create_task(self._lane(state), name="lane") for state in states]
        whole = asyncio.create_task(assembly.whole.wait(), name="whole")
        try:
            running: set[asyncio.Task[Any]] = {*lanes, whole}
            # In a crowd, stop as soon as the file is complete. A lane may still be far back in this
            # provider's queue when the last piece arrives from another.
            while running - {whole} and not (assembly.in_crowd and whole.done()):
                done, running = await asyncio.wait(
                    running, timeout=CHECK_INTERVAL, return_when=asyncio.FIRST_COMPLETED
                )
                for task in done:
                    task.result()
                for state in states:
                    self._precedence.check(state)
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

    async def _lane(self, lane: Lane) -> None:
        assembly, precedence = self._assembly, self._precedence
        buffer = memoryview(bytearray(min(self.ticket.size, PIECE_SIZE)))
        if assembly.picker is None and not await wait_for_event(assembly.listed, PARTNER_PATIENCE):
            raise Denial(HTTPStatus.CONFLICT)
        while not assembly.complete:
            with self.holdups.waiting(Holdup.PLAYER):
                await precedence.give_way(lane)
            async with precedence.breakable(lane):
                if assembly.in_crowd:
                    await self._take_turns(lane, buffer)
                elif run := await assembly.claim(self.ticket.id, lane.most, self._focus):
                    async with self.connection() as channel:
                        await self._stream(channel, lane, run, buffer)
                else:
                    return

    async def _take_turns(self, lane: Lane, buffer: memoryview) -> None:
        """Fetch pieces in a crowd, until the file is complete or the lane must give way."""
        assembly = self._assembly
        if assembly.complete or assembly.picker is None:
            return
        async with self.connection() as channel:
            turns = Turns(assembly, self.ticket.id, partial(self._stock, channel), partner=self.partner)
            while run := await turns.next_run(lane.most, self._focus):
                began = time.monotonic()
                await self._request(channel, lane, run)
                await self._receive_run(channel, lane, run, buffer)
                assembly.picker.note_pace((time.monotonic() - began) / len(run))
                if self._precedence.must_give_way:
                    return

    async def _stock(self, channel: Channel, part: str) -> Stock:
        pieces = piece_count(self.ticket.size)
        await self.send_request(channel, part)
        # A partner answers a request for its map only when it has more pieces.
        with self.holdups.waiting(Holdup.PIECES) if part == "map" else contextlib.nullcontext():
            length = await self._offered(channel, self._timeout + MAP_WAIT)
        if length > Stock.longest(pieces):
            raise ViolationError(f"{length} bytes were offered for a piece map")
        stock = Stock.unpack(await channel.read(length, self._timeout), pieces)
        self._traded_file.note_leads(stock.leads)
        return stock

    def _bytes_of(self, run: range) -> range:
        return range(run.start * PIECE_SIZE, min(run.stop * PIECE_SIZE, self.ticket.size))

    async def _request(self, channel: Channel, lane: Lane, run: range) -> None:
        if not lane.requested:
            lane.since = time.monotonic()
        lane.requested += run
        await self.send_request(channel, "content", span(self._bytes_of(run)))

    async def _stream(self, channel: Channel, lane: Lane, run: range, buffer: memoryview) -> None:
        """Fetch a run of pieces.

        While the provider is fast, each further run is requested before the previous one has arrived.
        """
        assembly = self._assembly
        await self._request(channel, lane, run)
        while run:
            is_quick = lane.most >= _QUICK_PIECES and assembly.unclaimed and not assembly.in_crowd
            following = range(0)
            if is_quick and not self._precedence.must_give_way:
                following = await assembly.claim(self.ticket.id, lane.most, self._focus)
            if following:
                await self._request(channel, lane, following)
            await self._receive_run(channel, lane, run, buffer)
            run = following

    async def _receive_run(self, channel: Channel, lane: Lane, run: range, buffer: memoryview) -> None:
        """Receive and store a run of pieces, and set the most pieces that the lane asks for next time."""
        context, loop = self._context, asyncio.get_running_loop()
        lane.since = time.monotonic()
        await self.expect(channel, len(self._bytes_of(run)), HTTPStatus.PARTIAL_CONTENT)

        def receive() -> None:
            for index in run:
                piece = buffer[: piece_length(self.ticket.size, index)]
                channel.read_into(piece, context.pacer)
                self._assembly.store(index, piece)
                loop.call_soon_threadsafe(self._arrived, lane, index)

        with self.holdups.receiving():
            await channel.in_thread(context.worker, self._timeout, receive)
        piece_time = max(time.monotonic() - lane.since, 1e-3) / len(run)
        lane.most = max(1, min(int(_REQUEST_SECONDS / piece_time), 4 * lane.most, self._largest))
        assert self._assembly.picker is not None
        self._assembly.picker.note_piece_time(self.ticket.id, piece_time)

    def _arrived(self, lane: Lane, index: int) -> None:
        if index in lane.requested:
            lane.requested.remove(index)
        size = self._assembly.arrived(index)
        self.received += size
        self._context.trading.received(self.ticket.provider, size)
