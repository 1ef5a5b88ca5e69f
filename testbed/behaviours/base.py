"""Defines `Behaviour`, the class to subclass for a new way of acting."""

import math
from random import Random
from typing import Annotated, ClassVar

from pydantic import Field

from nodekit.config.loading import Section
from testbed.outcome import Outcome

Fraction = Annotated[float, Field(ge=0, le=1)]


class Behaviour(Section):
    """One trait of a member, such as sharing nothing or sending fakes. A member can have several.

    The default methods describe an honest contributor, so override only those that differ. Fields are options
    that a scenario can set. Each member gets its own copy of the behaviour, and can keep state in attributes
    whose names start with an underscore.

    In these methods, "sharing" is the fraction of its files that the member advertises, from 0 to 1.
    """

    # A behaviour that changes the steps of a request names the classes that carry those steps out, as
    # `module:Class`: a SimulatedPeer subclass for the simulator, and an Agent subclass for real daemons.
    simulated_peer: ClassVar[str | None] = None
    live_agent: ClassVar[str | None] = None
    # If this is false, the member advertises none of the files that it starts with.
    shares_library: ClassVar[bool] = True

    @property
    def malicious(self) -> bool:
        """Say whether the metrics count the member as malicious. This does not change how it acts."""
        return False

    @property
    def rides_free(self) -> bool:
        """Say whether the metrics count the member as a free rider. This does not change how it acts."""
        return self.initial_sharing() == 0

    @property
    def withholds(self) -> bool:
        """Say whether the member's peer admits, while it shares nothing, that it does not share its downloads."""
        return self.initial_sharing() == 0

    def keeps_for(self, rng: Random) -> float:
        """Return for how many seconds to keep a file that has just arrived. The shortest time wins."""
        return math.inf

    def initial_sharing(self) -> float:
        """Return the sharing to start with. If the member has several behaviours, the lowest value wins."""
        return 1.0

    def fakes(self, rng: Random) -> bool:
        """Say whether the member's next upload is a fake. One behaviour that says yes is enough.

        Take any random numbers from `rng`, so that a run can be repeated from its seed.
        """
        return False

    def lies(self, fake: bool, rng: Random) -> bool:
        """Say whether to rate a finished download falsely. One behaviour that says yes is enough.

        `fake` is true if the file really was a fake. A lie rates a fake as good, or an authentic file as bad.
        """
        return False

    def after_request(self, outcome: Outcome, sharing: float) -> float:
        """Return the member's new sharing, after one of its own requests has ended in `outcome`.

        Behaviours are called in order, and each receives the `sharing` that the previous one returned. The
        final value is clamped to between 0 and 1.
        """
        return sharing

    def after_upload(self, outcome: Outcome, sharing: float) -> float:
        """Return the member's new sharing, after it was the provider in a request that ended in `outcome`.

        The result is used in the same way as that of `after_request`.
        """
        return sharing
