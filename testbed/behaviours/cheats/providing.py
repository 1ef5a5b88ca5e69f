"""Cheats in what a member offers."""

from random import Random
from typing import Literal

from pydantic import Field

from testbed.behaviours.base import Behaviour
from testbed.outcome import Outcome

Excuse = Literal["missing", "busy", "changed"]


class Farmer(Behaviour):
    """Shares a file that nobody wants, and searches for its accomplices' so that they count as available."""

    simulated_peer = "testbed.sim.cheats.providing:FarmingPeer"
    live_agent = "testbed.live.cheats.providing:FarmingAgent"

    searches: int = Field(default=100, ge=1)  # before each real request, until one is refused


class Stuffer(Behaviour):
    """Shares junk under a name so full of words that every search lists it, and nobody takes it."""

    simulated_peer = "testbed.sim.cheats.providing:StuffingPeer"
    live_agent = "testbed.live.cheats.providing:StuffingAgent"


class Decoy(Behaviour):
    """Advertises the most popular files, and answers every ticket with an excuse."""

    simulated_peer = "testbed.sim.cheats.providing:DecoyPeer"
    live_agent = "testbed.live.cheats.providing:DecoyAgent"

    excuse: Excuse = "missing"
    claims: int = Field(default=200, ge=1)

    @property
    def rides_free(self) -> bool:
        return True


class Traitor(Behaviour):
    """Serves well until its name is made, and then sends only fakes."""

    live_agent = "testbed.live.cheats.providing:TraitorAgent"

    uploads: int = Field(default=20, ge=0)

    _uploaded: int = 0

    @property
    def malicious(self) -> bool:
        return True

    @property
    def has_turned(self) -> bool:
        return self._uploaded >= self.uploads

    def fakes(self, rng: Random) -> bool:
        return self.has_turned

    def after_upload(self, outcome: Outcome, sharing: float) -> float:
        self._uploaded += outcome.result != "broken"
        return sharing
