"""Carries out the cheats that appear to share files but upload nothing, or that switch to sending fakes."""

import contextlib
from http import HTTPStatus
from itertools import islice

from p2pnode.uplink.standing import Refused
from protocol import messages as m
from protocol.limits import MAX_BATCH
from protocol.records import Ticket
from testbed.behaviours.cheats.providing import Decoy, Excuse, Farmer, Traitor
from testbed.live.agent import Agent
from testbed.live.cheats.base import CheatingAgent

STATUSES: dict[Excuse, HTTPStatus] = {
    "missing": HTTPStatus.NOT_FOUND,
    "busy": HTTPStatus.SERVICE_UNAVAILABLE,
    "changed": HTTPStatus.GONE,
}
_WORDS_PER_NAME = 200  # this many file names fit into one path, even at their longest


class ClaimingAgent(CheatingAgent):
    """Advertises files that it does not have, and does so again whenever it moves to another supernode."""

    _claimed_at = ""

    def claims(self) -> list[m.Entry]:
        """Return the catalogue entries to advertise falsely."""
        return []

    async def join(self) -> None:
        await super().join()
        await self._claim()

    async def prepare(self) -> None:
        if self._claimed_at != self.peer.uplink.supernode:
            await self._claim()
        await super().prepare()

    async def _claim(self) -> None:
        self._claimed_at, claims = self.peer.uplink.supernode, self.claims()
        for start in range(0, len(claims), MAX_BATCH):
            await self.wire.tell(m.ShareUpdate(added=claims[start : start + MAX_BATCH]))


class FarmingAgent(ClaimingAgent):
    def claims(self) -> list[m.Entry]:
        return [*super().claims(), self.junk(f"farm/{self.member.role.group} junk")]

    async def prepare(self) -> None:
        await super().prepare()
        for _ in range(self.member.behaviour(Farmer).searches):
            # Stop before a search can be refused, because the cooldown would block the real request.
            if (await self.wire.standing()).service_probability < 1:
                break
            with contextlib.suppress(Refused):
                await self.peer.finder.search(m.Query(text=f"{self.member.role.group} junk"))


class StuffingAgent(ClaimingAgent):
    def claims(self) -> list[m.Entry]:
        words = list(self.plan.files)
        names = (words[start : start + _WORDS_PER_NAME] for start in range(0, len(words), _WORDS_PER_NAME))
        return [*super().claims(), *(self.junk(f"stuffed/{' '.join(name)}") for name in names)]


class DecoyAgent(ClaimingAgent):
    def claims(self) -> list[m.Entry]:
        popular = islice(self.plan.files, self.member.behaviour(Decoy).claims)
        return [*super().claims(), *map(self.contents.entry, popular)]

    def objection(self, ticket: Ticket) -> HTTPStatus:
        return STATUSES[self.member.behaviour(Decoy).excuse]


class TraitorAgent(Agent):
    def restock(self, uploaded: str) -> bool:
        """Replace every shared file with a fake once the traitor has turned.

        All are replaced at once, because a fake must be in the shared folder before anybody requests it.
        """
        files = self.member.advertised if self.member.behaviour(Traitor).has_turned else [uploaded]
        return sum(map(self.shared_folder.restock, files)) > 0
