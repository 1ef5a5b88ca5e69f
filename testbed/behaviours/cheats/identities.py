"""Cheats that use several identities, either one after another or as accomplices."""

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

    # The invite to join again with: a new one each time, the first one again, or none in an open network.
    invite: Literal["new", "same", "none"] = "new"


class Trade(NamedTuple):
    """An invented transfer. No bytes move, but the downloader signs a receipt and rates it as good."""

    downloader: str
    provider: str
    size: int


class Ring(Behaviour):
    """Reports invented transfers between itself and its accomplices. `plan` chooses which ones:

    - `pump`: each member takes the largest possible file from its neighbour in the ring, so that its real
      downloads hardly affect its ratio of uploads to downloads.
    - `pool`: the others pass their credit to a member that wants to download and has run out.
    - `praise`: each member gives a good rating to every other.
    """

    simulated_peer = "testbed.sim.cheats.identities:RingPeer"
    live_agent = "testbed.live.cheats.identities:RingAgent"

    plan: Literal["pump", "pool", "praise"] = "pump"

    _begun: bool = False

    def trades(self, member: str, balances: Mapping[str, int]) -> list[Trade]:
        """Return the transfers to invent before `member` makes a real request.

        `balances` holds the balance of each ring member, in an order that all of them agree on.
        """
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
    """Collects real tickets without using them, keeps them valid, and uses them all after `patience`.

    An unfinished download counts against the balance, so the hoarder must free its balance to get more
    tickets. With `by="release"` it tells the supernode that it gave the file up. With `by="accomplice"` it
    pretends to get the file from an accomplice, who then returns the credit.
    """

    simulated_peer = "testbed.sim.cheats.identities:HoardingPeer"
    live_agent = "testbed.live.cheats.identities:HoardingAgent"

    by: Literal["release", "accomplice"] = "accomplice"
    patience: Duration = Field(default=86400.0, gt=0)
