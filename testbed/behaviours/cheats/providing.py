"""Cheats that try to look like good providers without being so."""

from random import Random
from typing import Literal

from pydantic import Field

from testbed.behaviours.base import Behaviour
from testbed.outcome import Outcome

Excuse = Literal["missing", "busy", "changed"]


class Farmer(Behaviour):
    """Shares a file that nobody wants, and searches for its accomplices' files to raise their
    availability.
    """

    simulated_peer = "testbed.sim.cheats.providing:FarmingPeer"
    live_agent = "testbed.live.cheats.providing:FarmingAgent"

    # The most searches to make before each real request. It stops once a search might be refused.
    searches: int = Field(default=100, ge=1)


class Stuffer(Behaviour):
    """Shares junk whose name has so many words that every search lists it, although nobody downloads it."""

    simulated_peer = "testbed.sim.cheats.providing:StuffingPeer"
    live_agent = "testbed.live.cheats.providing:StuffingAgent"


class Decoy(Behaviour):
    """Advertises the `claims` most popular files, and answers every ticket with an excuse instead of the
    file.
    """

    simulated_peer = "testbed.sim.cheats.providing:DecoyPeer"
    live_agent = "testbed.live.cheats.providing:DecoyAgent"

    excuse: Excuse = "missing"
    claims: int = Field(default=200, ge=1)

    @property
    def rides_free(self) -> bool:
        return True


class Traitor(Behaviour):
    """Builds a good standing with `uploads` honest uploads, and then sends only fakes."""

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
