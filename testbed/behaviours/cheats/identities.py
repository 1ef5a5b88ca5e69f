"""Cheats with several identities."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from pydantic import Field

from nodekit.config.units import Duration
from protocol.limits import MAX_FILE_SIZE
from testbed.behaviours.base import Behaviour


class Whitewasher(Behaviour):
    """Joins again from the same address with a new key whenever it is refused."""

    simulated_peer = "testbed.sim.cheats.identities:WhitewashingPeer"
    live_agent = "testbed.live.cheats.identities:WhitewashingAgent"

    # A new invite each time, the first one again, or none because admission is open.
    invite: Literal["new", "same", "none"] = "new"


class Trade(NamedTuple):
    """A transfer that never happens, and that its downloader signs for and praises."""

    downloader: str
    provider: str
    size: int


class Ring(Behaviour):
    """Trades invented transfers with its accomplices.

    `pump` has each take the largest possible file from the next, so that real downloads vanish in the
    ratio. `pool` hands credit to whoever wants to download. `praise` gives each the vote of every other.
    """

    simulated_peer = "testbed.sim.cheats.identities:RingPeer"
    live_agent = "testbed.live.cheats.identities:RingAgent"

    plan: Literal["pump", "pool", "praise"] = "pump"

    _begun: bool = False

    def trades(self, member: str, balances: Mapping[str, int]) -> list[Trade]:
        """Those to make before a real request. `balances` has the whole ring's, in an agreed order."""
        begun, self._begun = self._begun, True
        ring = list(balances)
        others = [other for other in ring if other != member]
        if self.plan == "pool":
            broke = balances[member] <= 0
            return [
                Trade(other, member, balances[other] - 1) for other in others if broke and balances[other] > 1
            ]
        if begun or not others:
            return []
        if self.plan == "praise":
            return [Trade(member, other, 1) for other in others]
        return [Trade(member, ring[ring.index(member) - 1], MAX_FILE_SIZE)]


class TicketHoarder(Behaviour):
    """Keeps real tickets alive and unused, frees its balance to get more, and at last uses them all.

    It frees the balance by saying that it gave the file up, or by pretending to get the file from an
    accomplice, who pays it back.
    """

    simulated_peer = "testbed.sim.cheats.identities:HoardingPeer"
    live_agent = "testbed.live.cheats.identities:HoardingAgent"

    by: Literal["release", "accomplice"] = "accomplice"
    patience: Duration = Field(default=86400.0, gt=0)
