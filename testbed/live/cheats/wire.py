"""Lets a cheat speak the protocol directly, with its member's keys and its daemon's link to the supernode.

Each call performs one exchange, and skips the checks and follow-up steps of an honest daemon.
"""

from collections.abc import Sequence
from http import HTTPStatus
from typing import NamedTuple

from nodekit.worker import Worker
from p2pnode.daemon import Peer
from p2pnode.transfer.connections import Connections
from p2pnode.uplink.standing import Refused
from protocol import messages as m
from protocol.addresses import Address
from protocol.fields import Verdict
from protocol.records import Receipt, Signed, Ticket
from protocol.transfers import Denial, Request, Response, span
from testbed.live.downloading import PutOff

_PATIENCE = 30.0


class Offer(NamedTuple):
    """A ticket, and the provider to present it to."""

    source: m.Source
    ticket: Ticket


class Wire:
    def __init__(self, peer: Peer) -> None:
        self.id = peer.credentials.id
        self._credentials = peer.credentials
        self._uplink = peer.uplink
        self._worker = Worker("wire")
        self._connections = Connections(
            peer.credentials, peer.resources.listener.address, peer.uplink, peer.blocklist
        )

    def close(self) -> None:
        self._connections.close()
        self._worker.close()

    # Exchanges with the supernode.

    async def record(self) -> m.RecordUpdate:
        return await self._uplink.request(m.RecordRequest(), m.RecordUpdate)

    async def standing(self) -> m.Standing:
        return (await self.record()).standing

    async def tell(self, message: m.Message) -> None:
        await self._uplink.request(message, m.Ack)

    async def offers(self, wants: Sequence[m.Want]) -> list[Offer]:
        """Request tickets, and return an offer for each want that has a provider.

        Raise Refused if refused, and PutOff if every want must wait for other loans.
        """
        tickets = await self._uplink.request(m.TicketRequest(wants=list(wants)), m.Tickets)
        if tickets.refusal:
            raise Refused(tickets.refusal)
        if all(grant.after_loans for grant in tickets.grants):
            raise PutOff
        sources = (source for grant in tickets.grants for source in grant.sources)
        return [Offer(source, Ticket.unpack(source.ticket.body)) for source in sources]

    async def offer(self, want: m.Want) -> Offer | None:
        return next(iter(await self.offers([want])), None)

    async def rate(self, ticket: Ticket, verdict: Verdict, received: int) -> None:
        rating = m.Rating(ticket=ticket.id, verdict=verdict, received=received, revision=1)
        await self.tell(m.Feedback(ratings=[rating]))

    async def release(self, ticket: Ticket) -> None:
        await self.tell(m.Release(file=ticket.file, size=ticket.size))

    # Exchanges with a provider. These raise Denial if the provider refuses, and OSError if the connection
    # fails.

    def receipt(self, ticket: Ticket, received: int) -> Signed:
        signer = self._credentials
        return Receipt(ticket=ticket.id, received=received).sign(signer.network, signer.key)

    async def get(self, offer: Offer, wanted: range | None = None) -> bytes:
        request = Request(
            offer.ticket.file, "content", offer.source.ticket, None, span(wanted) if wanted else None
        )
        return await self.ask(offer, request)

    async def sign_for(self, offer: Offer, received: int, *, last: bool) -> None:
        """Send the provider a receipt for `received` bytes.

        Unless it is the `last`, the receipt is attached to a request for the piece list, which costs no
        credit.
        """
        part, receipt = "receipt" if last else "pieces", self.receipt(offer.ticket, received)
        await self.ask(offer, Request(offer.ticket.file, part, offer.source.ticket, receipt))

    async def ask(self, offer: Offer, request: Request) -> bytes:
        addresses = list(map(Address.parse, offer.source.addresses))
        async with self._connections.to(offer.ticket, addresses) as channel:
            await channel.write(bytes(request), _PATIENCE)
            while (response := Response.parse(await channel.read_head(_PATIENCE))).status < HTTPStatus.OK:
                pass
            if response.status >= HTTPStatus.BAD_REQUEST:
                raise Denial(response.status)
            body = memoryview(bytearray(response.length))
            await channel.in_thread(self._worker, _PATIENCE, lambda: channel.read_into(body))
            return bytes(body)
