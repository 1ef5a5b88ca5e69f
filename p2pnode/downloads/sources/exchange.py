"""Sends requests and receipts to one provider under one ticket, and rates the provider at the end."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator
from http import HTTPStatus

from p2pnode.downloads.context import Context
from p2pnode.downloads.sources.holdups import Holdup, Holdups
from p2pnode.transfer.channel import Channel
from protocol import messages
from protocol.addresses import Address
from protocol.bundles import Bundle
from protocol.errors import ViolationError
from protocol.fields import Verdict
from protocol.limits import TICKET_LIFETIME
from protocol.records import Receipt, Signed, Ticket
from protocol.transfers import Denial, Request, Response


class Exchange:
    """The downloader's side of one ticket. The caller adds each verified byte to `received`."""

    def __init__(
        self, context: Context, offer: messages.Source, ticket: Ticket, bundle: Bundle | None = None
    ) -> None:
        self.name = offer.name
        self.ticket = ticket
        self.received = 0
        self.holdups = Holdups(offer.name)
        self._context = context
        self._bundle = bundle
        self._offer = offer
        self._addresses = list(map(Address.parse, offer.addresses))
        self._timeout = context.settings.stall_timeout
        self._receipt: tuple[int, Signed | None] = 0, None
        self._closing: asyncio.Task[None] | None = None

    @contextlib.asynccontextmanager
    async def connection(self) -> AsyncIterator[Channel]:
        async with contextlib.AsyncExitStack() as stack:
            with self.holdups.waiting(Holdup.ANSWER):
                calling = self._context.connections.to(self.ticket, self._addresses)
                channel = await stack.enter_async_context(calling)
            yield channel

    def give_feedback(self, corrupt: int, *, complete: bool) -> None:
        """End the exchange, however it went: start closing the ticket, and rate the provider."""
        # This comes first, because signing a receipt stores a provisional rating, which the final rating must
        # replace.
        self.begin_closing()
        size = min(self.received + corrupt, self.ticket.size)
        seen: Verdict = "bad" if corrupt else "good" if complete else "neutral"
        if size and (verdict := self._context.conduct.verdict(self.ticket, seen)):
            self._context.reports.feedback(
                self.ticket, size, verdict, corrupt=bool(corrupt), bundle=self._bundle
            )

    async def close_ticket(self) -> None:
        """Wait until the provider has the last receipt, or has failed to answer once."""
        await asyncio.wait([self.begin_closing()])

    def begin_closing(self) -> asyncio.Task[None]:
        if self._closing is None:
            self._closing = self._context.closer.close(self._offer, self.ticket, self._latest_receipt())
        return self._closing

    async def ask(self, channel: Channel, part: str, length: int) -> None:
        await self.send_request(channel, part)
        await self.expect(channel, length)

    async def send_request(self, channel: Channel, part: str, wanted: bytes | None = None) -> None:
        bundle = self._bundle if part == "content" else None
        request = Request(self.ticket.file, part, self._offer.ticket, self._latest_receipt(), wanted, bundle)
        await channel.write(bytes(request), self._timeout)

    async def expect(self, channel: Channel, length: int, status: int = HTTPStatus.OK) -> None:
        if (offered := await self._offered(channel, self._timeout, status)) != length:
            raise ViolationError(f"{offered} bytes were offered for a request of {length}")

    async def _offered(self, channel: Channel, silence: float, status: int = HTTPStatus.OK) -> int:
        """Wait while the provider keeps the request queued, and return the length of its response."""
        deadline = time.monotonic() + TICKET_LIFETIME
        with self.holdups.waiting(Holdup.ANSWER):
            response = Response.parse(await channel.read_head(silence))
        with self.holdups.waiting(Holdup.SLOT):
            while response.status < HTTPStatus.OK:
                if time.monotonic() > deadline:
                    raise Denial(HTTPStatus.SERVICE_UNAVAILABLE)
                await asyncio.sleep(0.001)  # a stream of interim responses must not block the event loop
                response = Response.parse(await channel.read_head(silence))
        if response.status != status:
            raise Denial(response.status)
        return response.length

    def _latest_receipt(self) -> Signed | None:
        if self.received > self._receipt[0]:
            signer = self._context.credentials
            # A bundle needs no provisional rating, because it is rated before its only receipt is sent.
            if not self._bundle:
                self._context.reports.progress(self.ticket, self.received)
            receipt = Receipt(ticket=self.ticket.id, received=self.received)
            self._receipt = self.received, receipt.sign(signer.network, signer.key)
        return self._receipt[1]
