"""Fetching from one provider under one ticket, and judging how that went."""

import asyncio
import contextlib
import time
from enum import Enum, auto
from functools import partial
from http import HTTPStatus
from typing import Any, NamedTuple

from nodekit.errors import reason
from nodekit.tasks import stop, wait_for_event
from p2pnode.channel import Channel
from p2pnode.downloads.assembly import Assembly, CorruptError
from p2pnode.downloads.context import Context
from p2pnode.downloads.turns import PARTNER_PATIENCE, Turns
from p2pnode.market import Stall
from protocol import messages
from protocol.addresses import Address
from protocol.errors import ViolationError
from protocol.fields import Verdict
from protocol.files import HASH_SIZE, PIECE_SIZE, piece_count, piece_length
from protocol.limits import MAP_WAIT, TICKET_LIFETIME
from protocol.records import Receipt, Signed, Ticket
from protocol.trading import Stock
from protocol.transfers import Denial, Request, Response, span

# Two connections hide the round trip between requests. Together they stay within MAX_UNRECEIPTED.
LANES = 2
MAX_REQUEST_PIECES = 12
_REQUEST_SECONDS = 0.5  # requests are sized to take about this long


class Ending(Enum):
    DONE = auto()
    BROKEN = auto()  # nobody's fault: try again later
    BUSY = auto()
    STALE = auto()  # the file changed or the ticket is no longer taken, which the supernode will soon know
    DECLINED = auto()
    DENIED = auto()
    CORRUPT = auto()


class Outcome(NamedTuple):
    ending: Ending
    detail: str = ""


_DENIALS: dict[int, Outcome] = {
    HTTPStatus.SERVICE_UNAVAILABLE: Outcome(Ending.BUSY, "is busy"),
    HTTPStatus.GONE: Outcome(Ending.STALE, "has changed or removed the file"),
    HTTPStatus.CONFLICT: Outcome(Ending.STALE, "lacks the pieces that are missing"),
    HTTPStatus.UNAUTHORIZED: Outcome(Ending.STALE, "did not take the ticket"),
    HTTPStatus.PAYMENT_REQUIRED: Outcome(Ending.STALE, "wants more receipts"),
    HTTPStatus.FORBIDDEN: Outcome(Ending.DECLINED, "declines members whose credibility is as low as yours"),
}


class Source:
    """A `partner` is still downloading the file itself."""

    def __init__(
        self,
        context: Context,
        assembly: Assembly,
        offer: messages.Source,
        ticket: Ticket,
        stall: Stall,
        *,
        partner: bool = False,
    ) -> None:
        self.name = offer.name
        self.ticket = ticket
        self.partner = partner
        self.received = 0
        self._stall = stall
        self._context = context
        self._assembly = assembly
        self._signed = offer.ticket
        self._addresses = list(map(Address.parse, offer.addresses))
        self._timeout = context.settings.stall_timeout
        self._receipt: tuple[int, Signed | None] = 0, None

    async def run(self) -> Outcome:
        """Fetch until the file is complete or this provider fails. Feedback is given however it ends."""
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
            self._give_feedback(corrupt)

    def _give_feedback(self, corrupt: int) -> None:
        size = min(self.received + corrupt, self.ticket.size)
        seen: Verdict = "bad" if corrupt else "good" if self._assembly.complete else "neutral"
        if size and (verdict := self._context.conduct.verdict(self.ticket, seen)):
            self._context.reports.feedback(self.ticket, size, verdict, corrupt=bool(corrupt))

    async def _fetch(self) -> None:
        connections, assembly = self._context.connections, self._assembly
        if assembly.picker is None and not self.partner:
            async with connections.to(self.ticket, self._addresses) as channel:
                hashes = await self._piece_list(channel)
            await assembly.use_piece_list(hashes, self._context.worker)
        await assembly.scouted.wait()
        try:
            await self._run_lanes()
        except Denial:
            if self.partner:  # it only has nothing for us, and an open ticket would hold up everybody's pay
                assembly.release(self.ticket.id)
                await self._close_ticket()
            raise
        await self._close_ticket()

    async def _run_lanes(self) -> None:
        assembly = self._assembly
        count = LANES if piece_count(assembly.size) > MAX_REQUEST_PIECES and not self.partner else 1
        lanes = [asyncio.create_task(self._lane(), name="lane") for _ in range(count)]
        whole = asyncio.create_task(assembly.whole.wait(), name="whole")
        try:
            running: set[asyncio.Task[Any]] = {*lanes, whole}
            # In a crowd, lanes may be far back in a queue when the last piece comes from elsewhere.
            while running - {whole} and not (assembly.in_crowd and whole.done()):
                done, running = await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
                for task in done:
                    task.result()
        finally:
            await stop(*lanes, whole)
            for lane in lanes:
                if not lane.cancelled():
                    lane.exception()  # only the first failure is raised

    async def _close_ticket(self) -> None:
        # The feedback carries the same count, so a last receipt that is lost only delays the providers' pay.
        with contextlib.suppress(OSError, Denial, ViolationError):
            async with self._context.connections.to(self.ticket, self._addresses) as channel:
                await self._ask(channel, "receipt", None, 0)

    async def _piece_list(self, channel: Channel) -> bytes:
        hashes = memoryview(bytearray(piece_count(self.ticket.size) * HASH_SIZE))
        await self._ask(channel, "pieces", None, len(hashes))
        await channel.in_thread(self._context.worker, self._timeout, lambda: channel.read_into(hashes))
        return bytes(hashes)

    async def _lane(self) -> None:
        assembly, connections, ticket = self._assembly, self._context.connections, self.ticket
        buffer, most = memoryview(bytearray(min(ticket.size, PIECE_SIZE))), 1
        while not assembly.in_crowd and (run := await assembly.claim(ticket.id, most)):
            async with connections.to(ticket, self._addresses) as channel:
                most = await self._fetch_run(channel, run, buffer, most)
        if assembly.picker is None and not await wait_for_event(assembly.listed, PARTNER_PATIENCE):
            raise Denial(HTTPStatus.CONFLICT)
        if (picker := assembly.picker) and not assembly.complete:
            async with connections.to(ticket, self._addresses) as channel:
                turns = Turns(assembly, ticket.id, partial(self._stock, channel), partner=self.partner)
                while run := await turns.next_run(most):
                    began = time.monotonic()
                    most = await self._fetch_run(channel, run, buffer, most)
                    picker.note_pace((time.monotonic() - began) / len(run))

    async def _stock(self, channel: Channel, part: str) -> Stock:
        pieces = piece_count(self.ticket.size)
        length = await self._request(channel, part, None, self._timeout + MAP_WAIT)
        if length > Stock.longest(pieces):
            raise ViolationError(f"{length} bytes were offered for a piece map")
        stock = Stock.unpack(await channel.read(length, self._timeout), pieces)
        self._stall.note_leads(stock.leads)
        return stock

    async def _fetch_run(self, channel: Channel, run: range, buffer: memoryview, most: int) -> int:
        """Returns the most pieces to ask for next time."""
        size, loop, began = self.ticket.size, asyncio.get_running_loop(), time.monotonic()
        wanted = range(run.start * PIECE_SIZE, min(run.stop * PIECE_SIZE, size))
        await self._ask(channel, "content", span(wanted), len(wanted))

        def receive() -> None:
            for index in run:
                piece = buffer[: piece_length(size, index)]
                channel.read_into(piece, self._context.pacer)
                self._assembly.store(index, piece)
                loop.call_soon_threadsafe(self._arrived, index)

        await channel.in_thread(self._context.worker, self._timeout, receive)
        fitting = int(len(run) * _REQUEST_SECONDS / max(time.monotonic() - began, 1e-3))
        return max(1, min(fitting, 4 * most, MAX_REQUEST_PIECES))

    def _arrived(self, index: int) -> None:
        size = self._assembly.arrived(index)
        self.received += size
        self._context.market.received(self.ticket.provider, size)

    async def _ask(self, channel: Channel, part: str, wanted: bytes | None, length: int) -> None:
        if (offered := await self._request(channel, part, wanted, self._timeout)) != length:
            raise ViolationError(f"{offered} bytes were offered for a request of {length}")

    async def _request(self, channel: Channel, part: str, wanted: bytes | None, silence: float) -> int:
        """Send a request with the latest receipt, and wait through the provider's queue for the answer's length."""
        await channel.write(
            bytes(Request(self.ticket.file, part, self._signed, self._latest_receipt(), wanted)),
            self._timeout,
        )
        deadline = time.monotonic() + TICKET_LIFETIME
        while (response := Response.parse(await channel.read_head(silence))).status < HTTPStatus.OK:
            if time.monotonic() > deadline:
                raise Denial(HTTPStatus.SERVICE_UNAVAILABLE)
            await asyncio.sleep(0.001)  # a stream of interim responses must not hold the loop
        if response.status != (HTTPStatus.PARTIAL_CONTENT if wanted else HTTPStatus.OK):
            raise Denial(response.status)
        return response.length

    def _latest_receipt(self) -> Signed | None:
        if self.received > self._receipt[0]:
            signer = self._context.credentials
            self._context.reports.progress(self.ticket, self.received)
            receipt = Receipt(ticket=self.ticket.id, received=self.received)
            self._receipt = self.received, receipt.sign(signer.network, signer.key)
        return self._receipt[1]
