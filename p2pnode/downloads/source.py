"""Fetching from one provider under one ticket, and judging how that went."""

import asyncio
import contextlib
import time
from enum import Enum, auto
from http import HTTPStatus
from typing import NamedTuple

from nodekit.errors import reason
from nodekit.tasks import stop
from p2pnode.channel import Channel
from p2pnode.downloads.assembly import Assembly, CorruptError
from p2pnode.downloads.context import Context
from protocol import messages
from protocol.addresses import Address
from protocol.errors import ViolationError
from protocol.fields import Verdict
from protocol.files import HASH_SIZE, PIECE_SIZE, piece_count, piece_length
from protocol.limits import TICKET_LIFETIME
from protocol.records import Receipt, Signed, Ticket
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
    HTTPStatus.UNAUTHORIZED: Outcome(Ending.STALE, "did not take the ticket"),
    HTTPStatus.PAYMENT_REQUIRED: Outcome(Ending.STALE, "wants more receipts"),
    HTTPStatus.FORBIDDEN: Outcome(Ending.DECLINED, "declines members whose credibility is as low as yours"),
}


class Source:
    def __init__(self, context: Context, assembly: Assembly, offer: messages.Source, ticket: Ticket) -> None:
        self.name = offer.name
        self.ticket = ticket
        self.received = 0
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
        if assembly.picker is None:
            async with connections.to(self.ticket, self._addresses) as channel:
                hashes = await self._piece_list(channel)
            await assembly.use_piece_list(hashes, self._context.worker)
        count = LANES if piece_count(assembly.size) > MAX_REQUEST_PIECES else 1
        lanes = [asyncio.create_task(self._lane(), name="lane") for _ in range(count)]
        try:
            await asyncio.gather(*lanes)
        finally:
            await stop(*lanes)
            for lane in lanes:
                if not lane.cancelled():
                    lane.exception()  # only the first failure is raised
        # The feedback carries the same count, so a last receipt that is lost only delays the providers' pay.
        with contextlib.suppress(OSError, Denial, ViolationError):
            async with connections.to(self.ticket, self._addresses) as channel:
                await self._ask(channel, "receipt", None, 0)

    async def _piece_list(self, channel: Channel) -> bytes:
        hashes = memoryview(bytearray(piece_count(self.ticket.size) * HASH_SIZE))
        await self._ask(channel, "pieces", None, len(hashes))
        await channel.in_thread(self._context.worker, self._timeout, lambda: channel.read_into(hashes))
        return bytes(hashes)

    async def _lane(self) -> None:
        buffer, most = memoryview(bytearray(min(self.ticket.size, PIECE_SIZE))), 1
        while run := await self._assembly.claim(self.ticket.id, most):
            began = time.monotonic()
            async with self._context.connections.to(self.ticket, self._addresses) as channel:
                await self._fetch_run(channel, run, buffer)
            fitting = int(len(run) * _REQUEST_SECONDS / max(time.monotonic() - began, 1e-3))
            most = max(1, min(fitting, 4 * most, MAX_REQUEST_PIECES))

    async def _fetch_run(self, channel: Channel, run: range, buffer: memoryview) -> None:
        size, loop = self.ticket.size, asyncio.get_running_loop()
        wanted = range(run.start * PIECE_SIZE, min(run.stop * PIECE_SIZE, size))
        await self._ask(channel, "content", span(wanted), len(wanted))

        def receive() -> None:
            for index in run:
                piece = buffer[: piece_length(size, index)]
                channel.read_into(piece, self._context.pacer)
                self._assembly.store(index, piece)
                loop.call_soon_threadsafe(self._arrived, index)

        await channel.in_thread(self._context.worker, self._timeout, receive)

    def _arrived(self, index: int) -> None:
        self.received += self._assembly.arrived(index)

    async def _ask(self, channel: Channel, part: str, wanted: bytes | None, length: int) -> None:
        """Send a request with the latest receipt, and wait through the provider's queue for its answer."""
        await channel.write(
            bytes(Request(self.ticket.file, part, self._signed, self._latest_receipt(), wanted)),
            self._timeout,
        )
        deadline = time.monotonic() + TICKET_LIFETIME
        while (response := Response.parse(await channel.read_head(self._timeout))).status < HTTPStatus.OK:
            if time.monotonic() > deadline:
                raise Denial(HTTPStatus.SERVICE_UNAVAILABLE)
            await asyncio.sleep(0.001)  # a stream of interim responses must not hold the loop
        if response.status != (HTTPStatus.PARTIAL_CONTENT if wanted else HTTPStatus.OK):
            raise Denial(response.status)
        if response.length != length:
            raise ViolationError(f"{response.length} bytes were offered for a request of {length}")

    def _latest_receipt(self) -> Signed | None:
        if self.received > self._receipt[0]:
            signer = self._context.credentials
            self._context.reports.progress(self.ticket, self.received)
            receipt = Receipt(ticket=self.ticket.id, received=self.received)
            self._receipt = self.received, receipt.sign(signer.network, signer.key)
        return self._receipt[1]
