"""Defines the base classes of live cheats."""

import contextlib

from p2pnode.uplink.standing import Refused
from protocol import messages as m
from protocol.files import file_id, hash_piece
from protocol.limits import MAX_AVOIDED
from protocol.records import Ticket
from protocol.transfers import Denial
from testbed.live.agent import Agent
from testbed.live.cheats.wire import Offer, Wire
from testbed.live.downloading import PutOff
from testbed.outcome import Outcome
from testbed.plan import File


class CheatingAgent(Agent):
    """An agent that can send protocol messages directly through `wire`, and act together with accomplices.

    It is `punctual`, so a swarm runs its whole group in one process, where the agents can call each other.
    """

    punctual = True
    wire: Wire

    async def join(self) -> None:
        """Start the daemon, and create `wire`, which works until the agent leaves."""
        await super().join()
        self.wire = Wire(self.peer)
        self.running.callback(self.wire.close)

    @property
    def ring(self) -> list["CheatingAgent"]:
        """Return the online agents of this group, including this one, sorted by name so that all agree."""
        online = (
            each for each in self.teammates.agents if isinstance(each, CheatingAgent) and each.is_online
        )
        return sorted(online, key=lambda each: each.member.name)

    async def richest_accomplice(self) -> "CheatingAgent | None":
        """Return the other online agent of this group with the highest balance, or None if there is none."""
        balances = {each: await each.balance() for each in self.ring if each is not self}
        return max(balances, key=balances.__getitem__, default=None)

    async def balance(self) -> int:
        """Ask the supernode for this member's balance, in bytes."""
        return (await self.wire.standing()).balance

    def first_providers(self, file: File) -> list[str]:
        """Return the names of the other contributors that had the file at the start of the run.

        A cheater is assumed to know them without searching.
        """
        sharers = (role for role in self.plan.roles if role.member_class.endswith("contributor"))
        return [role.name for role in sharers if file.name in role.files and role is not self.member.role]

    async def want_from(self, provider: str, file: str, size: int) -> m.Want:
        """Build a request for a ticket that should name this provider.

        The protocol does not let a member choose its provider, so the request asks to avoid all other
        members, up to MAX_AVOIDED of them.
        """
        others = [each.id for each in await self.peer.finder.peers() if each.id != provider]
        return m.Want(file=file, size=size, avoid=others[:MAX_AVOIDED])

    async def take(self, file: File, offer: Offer) -> Outcome:
        """Download the file under the offer's ticket, then sign for it and rate it as the daemon would.

        If the transfer fails, give the file up and return the outcome "broken".
        """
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
        """Return a catalogue entry for a file that does not exist."""
        return m.Entry(
            path=path, file=file_id(size, hash_piece(f"{self.member.name}/{path}".encode())), size=size
        )

    async def invent(self, provider: "CheatingAgent", size: int) -> None:
        """Report a transfer of a made-up file of this size from the accomplice `provider` to this member.

        The accomplice advertises the file first. No transfer is reported if the supernode issues no ticket.
        """
        junk = provider.junk("invented/trade", size)
        await provider.wire.tell(m.ShareUpdate(added=[junk]))
        with contextlib.suppress(Refused, PutOff):
            if offer := await self.wire.offer(m.Want(file=junk.file, size=size)):
                await self.pretend(provider, offer.ticket)

    async def pretend(self, provider: "CheatingAgent", ticket: Ticket) -> None:
        """Sign for the whole ticket and rate it as good, although no bytes were sent.

        The accomplice `provider` hands the receipt to the supernode.
        """
        receipt = self.wire.receipt(ticket, ticket.size)
        delivery = m.Delivery(ticket=ticket.id, sent=ticket.size, receipt=receipt, closed=True)
        await provider.wire.tell(m.Receipts(deliveries=[delivery]))
        await self.wire.rate(ticket, "good", ticket.size)


class TicketingAgent(CheatingAgent):
    """A cheat that requests its tickets itself, so that it can use them in ways that the daemon would not."""

    async def fetch(self, file: File, result: m.Result) -> Outcome | None:
        """Request a ticket for the search result, and pass it to `use`."""
        offer = await self.wire.offer(m.Want(file=result.file, size=result.size))
        return await self.use(file, offer) if offer else self.outcome(file, "not_found")

    async def use(self, file: File, offer: Offer) -> Outcome | None:
        """Use the ticket that `fetch` obtained. By default, this downloads the file honestly."""
        return await self.take(file, offer)
