"""What the cheats' agents have in common."""

import contextlib

from p2pnode.uplink.standing import Refused
from protocol import messages as m
from protocol.files import file_id, hash_piece
from protocol.limits import MAX_AVOIDED
from protocol.records import Ticket
from protocol.transfers import Denial
from testbed.live.agent import Agent
from testbed.live.cheats.wire import Offer, Wire
from testbed.outcome import Outcome
from testbed.plan import File


class CheatingAgent(Agent):
    punctual = True
    wire: Wire

    async def join(self) -> None:
        await super().join()
        self.wire = Wire(self.peer)
        self.running.callback(self.wire.close)

    @property
    def ring(self) -> list["CheatingAgent"]:
        """Those of this agent's group that are online, itself included, in an order that all agree on."""
        online = (
            each for each in self.teammates.agents if isinstance(each, CheatingAgent) and each.is_online
        )
        return sorted(online, key=lambda each: each.member.name)

    async def richest_accomplice(self) -> "CheatingAgent | None":
        balances = {each: await each.balance() for each in self.ring if each is not self}
        return max(balances, key=balances.__getitem__, default=None)

    async def balance(self) -> int:
        return (await self.wire.standing()).balance

    def first_holders(self, file: File) -> list[str]:
        """Who shared a file at the start, which a cheater is taken to know."""
        sharers = (role for role in self.plan.roles if role.member_class.endswith("contributor"))
        return [role.name for role in sharers if file.name in role.files and role is not self.member.role]

    async def want_from(self, provider: str, file: str, size: int) -> m.Want:
        """A member cannot name its provider, but it can avoid all others."""
        others = [each.id for each in await self.peer.finder.peers() if each.id != provider]
        return m.Want(file=file, size=size, avoid=others[:MAX_AVOIDED])

    async def take(self, file: File, offer: Offer) -> Outcome:
        """Fetch, sign and rate under a ticket in hand, as the daemon would."""
        ticket = offer.ticket
        try:
            came = await self.wire.get(offer)
            await self.wire.sign_for(offer, len(came), last=True)
        except (Denial, OSError):
            await self.wire.release(ticket)
            return self.outcome(file, "broken")
        await self.wire.rate(ticket, self.member.verdict(came != self.contents.of(file.name)), len(came))
        return self.arrival(file, came, offer.source.name)

    def junk(self, path: str, size: int = 1) -> m.Entry:
        """An entry with no file behind it."""
        return m.Entry(
            path=path, file=file_id(size, hash_piece(f"{self.member.name}/{path}".encode())), size=size
        )

    async def invent(self, provider: "CheatingAgent", size: int) -> None:
        """Have a file of the provider's junk admitted, and sign for it without moving a byte."""
        junk = provider.junk("invented/trade", size)
        await provider.wire.tell(m.ShareUpdate(added=[junk]))
        with contextlib.suppress(Refused):
            if offer := await self.wire.offer(m.Want(file=junk.file, size=size)):
                await self.pretend(provider, offer.ticket)

    async def pretend(self, provider: "CheatingAgent", ticket: Ticket) -> None:
        receipt = self.wire.receipt(ticket, ticket.size)
        delivery = m.Delivery(ticket=ticket.id, sent=ticket.size, receipt=receipt, closed=True)
        await provider.wire.tell(m.Receipts(deliveries=[delivery]))
        await self.wire.rate(ticket, "good", ticket.size)


class TicketingAgent(CheatingAgent):
    """Asks for its tickets by hand, so as to do with them what the daemon would not."""

    async def fetch(self, file: File, result: m.Result) -> Outcome | None:
        offer = await self.wire.offer(m.Want(file=result.file, size=result.size))
        return await self.use(file, offer) if offer else self.outcome(file, "not_found")

    async def use(self, file: File, offer: Offer) -> Outcome | None:
        return await self.take(file, offer)
