"""Carries out the cheats that withhold reports or accuse providers falsely."""

import contextlib
from functools import cached_property

from p2pnode.uplink.standing import Refused
from protocol import messages as m
from protocol.fields import Verdict
from protocol.limits import MAX_AVOIDED, MAX_WANTED_FILES
from protocol.records import Ticket
from protocol.transfers import Denial
from testbed.behaviours.cheats.reporting import Accuser, Silent
from testbed.live.cheats.base import CheatingAgent
from testbed.live.downloading import PutOff
from testbed.outcome import Outcome
from testbed.plan import File


class SilentAgent(CheatingAgent):
    def verdict(self, ticket: Ticket, seen: Verdict) -> None:
        super().verdict(ticket, seen)

    async def fetch(self, file: File, result: m.Result) -> Outcome | None:
        """Download the file. If the member signs no receipts, fetch it in portions, each under a new ticket.

        Live files are scaled down, so the portions are too. The number of tickets is what the file would need
        at its full size.
        """
        silent = self.member.behaviour(Silent)
        if silent.receipts:
            return await super().fetch(file, result)
        came, reached, provider = b"", 0, ""
        for portion in silent.portions(file.size):
            reached += portion
            wanted = range(len(came), reached * result.size // file.size)
            if wanted and (offer := await self.wire.offer(m.Want(file=result.file, size=result.size))):
                with contextlib.suppress(Denial, OSError):
                    came, provider = came + await self.wire.get(offer, wanted), offer.source.name
        await self.wire.tell(m.Release(file=result.file, size=result.size))
        return (
            self.arrival(file, came, provider) if len(came) == result.size else self.outcome(file, "broken")
        )


class AccusingAgent(CheatingAgent):
    @cached_property
    def _bait(self) -> File | None:
        return self.member.want_most_popular()

    async def prepare(self) -> None:
        if self._bait:
            with contextlib.suppress(Refused, PutOff):
                await self._accuse(self.contents.entry(self._bait.name))
        await super().prepare()

    async def _accuse(self, bait: m.Entry) -> None:
        accuser, ring = self.member.behaviour(Accuser), [each.wire.id for each in self.ring]
        providers = await self._providers(bait, ring)
        wants = [
            _want(bait, [each for each in [*ring, *providers.values()] if each != providers[victim]])
            for victim in accuser.victims(providers)
        ]
        for start in range(0, len(wants), MAX_WANTED_FILES):
            for _, ticket in await self.wire.offers(wants[start : start + MAX_WANTED_FILES]):
                if accuser.credibility and not accuser.dares((await self.wire.standing()).credibility):
                    return
                if accuser.by == "notify":
                    await self.wire.tell(m.Notify(ticket=ticket.id))
                else:
                    await self.wire.rate(ticket, "bad", 1)

    async def _providers(self, bait: m.Entry, ring: list[str]) -> dict[str, str]:
        """Return the IDs of the file's providers outside the ring, by name.

        A search might be refused, but tickets for an admitted file are not. So this requests one ticket after
        another, each time avoiding the providers that it already knows.
        """
        providers: dict[str, str] = {}
        while len(avoid := [*ring, *providers.values()]) < MAX_AVOIDED:
            offer = await self.wire.offer(_want(bait, avoid))
            if offer is None or offer.source.name in providers:
                break
            providers[offer.source.name] = offer.ticket.provider
        return providers


def _want(bait: m.Entry, avoid: list[str]) -> m.Want:
    return m.Want(file=bait.file, size=bait.size, avoid=avoid)
