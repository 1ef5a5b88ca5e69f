"""The questions that a behaviour answers."""

from random import Random
from typing import Annotated, ClassVar

from pydantic import Field

from nodekit.config.loading import Section
from testbed.outcome import Outcome

Fraction = Annotated[float, Field(ge=0, le=1)]


class Behaviour(Section):
    """One trait of a member. The answers given here are an honest contributor's.

    Fields are the options that a scenario can set. Each member has a copy of its own, so attributes with
    a leading underscore can hold its state. "Sharing" is the fraction of its files that it advertises.
    """

    # For a behaviour that changes the steps of a request: `module:Class` of a SimulatedPeer, and of an Agent.
    simulated_peer: ClassVar[str | None] = None
    live_agent: ClassVar[str | None] = None

    @property
    def malicious(self) -> bool:
        """Whether metrics class the member as malicious."""
        return False

    @property
    def rides_free(self) -> bool:
        """Whether metrics class the member as a free rider."""
        return self.initial_sharing() == 0

    def initial_sharing(self) -> float:
        """A member starts with the lowest of its behaviours' answers."""
        return 1.0

    def fakes(self, rng: Random) -> bool:
        """Whether this upload is fake. It is if any of the member's behaviours says so."""
        return False

    def lies(self, fake: bool, rng: Random) -> bool:
        """Whether to give the wrong verdict on a download. One behaviour's yes is enough."""
        return False

    def after_request(self, outcome: Outcome, sharing: float) -> float:
        """The member's sharing, now that a request of its own has ended."""
        return sharing

    def after_upload(self, outcome: Outcome, sharing: float) -> float:
        """The member's sharing, now that it has been somebody's provider."""
        return sharing
