"""Carries out the cheats that rejoin with new keys, invent transfers in a ring or hoard tickets."""

import asyncio
import contextlib
import tempfile
from functools import cached_property, partial
from pathlib import Path

from p2pnode.uplink.standing import Refused
from protocol import messages as m
from protocol.limits import TICKET_LIFETIME
from protocol.records import Ticket
from protocol.transfers import Denial
from testbed.behaviours.cheats.identities import Ring, TicketHoarder, Whitewasher
from testbed.live.cheats.base import CheatingAgent, TicketingAgent
from testbed.live.cheats.wire import Offer
from testbed.outcome import Outcome
from testbed.plan import File

_RENEWAL = 0.9 * TICKET_LIFETIME
_BOOKING_PATIENCE, _POLL = 10.0, 0.04


class WhitewashingAgent(CheatingAgent):
    async def refused(self, file: File, refusal: Refused) -> Outcome | None:
        await self.leave()
        if self.member.behaviour(Whitewasher).invite == "new" and self.spare_invite:
            self.invite, self.spare_invite = self.spare_invite, None
        self.home = Path(tempfile.mkdtemp(prefix=f"{self.member.name}.", dir=self.home.parent))
        await self.join()
        try:
            return await self.search(file)
        except Refused as again:
            return await super().refused(file, again)


class RingAgent(CheatingAgent):
    async def prepare(self) -> None:
        ring = {each.member.name: each for each in self.ring}
        balances = {name: await each.balance() for name, each in ring.items()}
        for trade in self.member.behaviour(Ring).trades(self.member.name, balances):
            await ring[trade.downloader].invent(ring[trade.provider], trade.size)
        await super().prepare()


class HoardingAgent(TicketingAgent):
    @cached_property
    def _hoard(self) -> list[tuple[File, Offer]]:
        return []

    @cached_property
    def _signed(self) -> dict[bytes, int]:
        return {}

    async def use(self, file: File, offer: Offer) -> None:
        hoarder = self.member.behaviour(TicketHoarder)
        if not self._hoard:
            self._renew_later(until=self.now + hoarder.patience)
        self._hoard.append((file, offer))
        if hoarder.by == "release":
            await self.wire.release(offer.ticket)
        elif accomplice := await self.richest_accomplice():
            await self._kite(offer.ticket, accomplice)

    async def _kite(self, real: Ticket, accomplice: CheatingAgent) -> None:
        """Free the balance that a real ticket holds, by pretending to get the file from the accomplice.

        The accomplice then returns any credit that it gained, through an invented transfer the other way.
        """
        before, entry = (
            await accomplice.balance(),
            m.Entry(path="invented/kite", file=real.file, size=real.size),
        )
        await accomplice.wire.tell(m.ShareUpdate(added=[entry]))
        offer = await self.wire.offer(await self.want_from(accomplice.wire.id, real.file, real.size))
        await accomplice.wire.tell(m.ShareUpdate(removed=[entry.path]))
        if offer:
            await self.pretend(accomplice, offer.ticket)
        if await accomplice.balance() > before or not self.teammates.keeps_credit:
            await accomplice.invent(self, real.size)

    def _renew_later(self, until: float) -> None:
        """Schedule the next renewal of the hoarded tickets.

        All hoarders renew at multiples of _RENEWAL, so that the swarm's clock stops once for all of them.
        """
        self.at((round(self.now, 3) // _RENEWAL + 1) * _RENEWAL, partial(self._renew, until))

    async def _renew(self, until: float) -> None:
        if self.now >= until:
            while self._hoard:
                file, offer = self._hoard.pop()
                self.at(self.now, partial(self.attempt, file, partial(self.take, file, offer)))
            return
        self._renew_later(until)
        if self.is_online:
            await self._keep_alive()

    async def _keep_alive(self) -> None:
        """Sign for one more byte of each hoarded file, which keeps its ticket valid.

        Then wait until the providers have passed the receipts to the supernode. The swarm's clock stands
        still during the wait, so the tickets cannot expire first.
        """
        booked = (await self.wire.standing()).downloaded
        for _, offer in self._hoard:
            signed = self._signed[offer.ticket.id] = self._signed.get(offer.ticket.id, 0) + 1
            with contextlib.suppress(Denial, OSError):
                await self.wire.sign_for(offer, signed, last=False)
                booked += signed <= offer.ticket.size
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_BOOKING_PATIENCE):
                while (await self.wire.standing()).downloaded < booked:
                    await asyncio.sleep(_POLL)
