"""Carries out the cheats that present forged or reused tickets and records to real daemons."""

import contextlib
import secrets
from functools import cached_property

from nodekit.net.connect import call_supernode
from nodekit.net.credentials import Credentials
from nodekit.net.listener import HANDSHAKE_TIMEOUT
from p2pnode.uplink.standing import Refused
from protocol import messages as m
from protocol.errors import ViolationError
from protocol.records import Signed
from protocol.transfers import Denial, Request
from testbed.behaviours.cheats.forging import Replayer, Signer, TicketCheat
from testbed.live.cheats.base import CheatingAgent, TicketingAgent
from testbed.live.cheats.wire import Offer
from testbed.live.downloading import PutOff
from testbed.outcome import Outcome
from testbed.plan import File


def _signer(credentials: Credentials) -> Signer:
    return Signer(credentials.network, credentials.key, credentials.certificate)


class TicketAgent(TicketingAgent):
    @cached_property
    def _spent(self) -> list[Offer]:
        return []

    async def use(self, file: File, offer: Offer) -> Outcome | None:
        self._spent.append(offer)
        return await super().use(file, offer)

    async def refused(self, file: File, refusal: Refused) -> Outcome | None:
        cheat, entry = self.member.behaviour(TicketCheat), self.contents.entry(file.name)
        if offer := await self._borrow(entry) if cheat.trick == "lend" else self._best_spent(file):
            mine = {"id": secrets.token_bytes(16), "downloader": self.wire.id}
            wanted = offer.ticket.model_copy(update=mine | {"file": entry.file, "size": entry.size})
            for ticket in cheat.tickets(offer.source.ticket, wanted, _signer(self.peer.credentials)):
                with contextlib.suppress(Denial, OSError):
                    came = await self.wire.ask(offer, Request(entry.file, "content", ticket))
                    return self.arrival(file, came, offer.source.name)
        return await super().refused(file, refusal)

    def _best_spent(self, file: File) -> Offer | None:
        """Return the latest used ticket whose provider had this file at the start, or else the
        latest of all.
        """
        providers = self.first_providers(file)
        return max(reversed(self._spent), key=lambda offer: offer.source.name in providers, default=None)

    async def _borrow(self, entry: m.Entry) -> Offer | None:
        """Return a ticket issued to the accomplice with the highest balance, if that accomplice is served.

        The accomplice gives the file up at once, so that it is not charged for it.
        """
        with contextlib.suppress(Refused, PutOff):
            lender, want = await self.richest_accomplice(), m.Want(file=entry.file, size=entry.size)
            if lender and (offer := await lender.wire.offer(want)):
                await lender.wire.release(offer.ticket)
                return offer
        return None


class ReplayingAgent(CheatingAgent):
    _first: Signed | None = None

    async def join(self) -> None:
        await super().join()
        self._first = self._first or (await self.wire.record()).record

    async def refused(self, file: File, refusal: Refused) -> Outcome | None:
        await self._replay()
        try:
            return await self.search(file)
        except Refused:
            return await super().refused(file, refusal)

    async def _replay(self) -> None:
        """Connect to the supernode with the old record, and then with each forgery of it.

        The daemon is stopped meanwhile, because a member can have only one link to the supernode.
        """
        credentials, supernode, hello = self.peer.credentials, self.peer.uplink.address, self.peer.hello()
        assert self._first is not None
        assert supernode is not None
        await self.leave()
        for record in self.member.behaviour(Replayer).records(self._first, _signer(credentials)):
            with contextlib.suppress(OSError, ViolationError):
                _, link = await call_supernode(credentials, [supernode], self.listen)
                async with link:
                    link.send(hello.model_copy(update={"record": record}))
                    await link.receive(HANDSHAKE_TIMEOUT)
        await self.join()
