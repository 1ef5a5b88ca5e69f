"""First come, first served, as the class that other schedulers extend."""

from collections.abc import Mapping, Sequence
from random import Random
from typing import ClassVar

from fairness.scheduling.dealings import Dealings

# So that no rule starves anybody, one turn in so many goes to the longest wait, if that is of so many seconds.
RESCUE_EVERY, LONG_WAIT = 16, 30.0


class Scheduler:
    """It always names somebody, so no rule can leave capacity idle. `now` is in seconds from 0."""

    uses_standing: ClassVar[bool] = False

    def __init__(self, rng: Random) -> None:
        self.dealings = Dealings()
        self.standings: Mapping[str, float] = {}  # the supernode's latest word on those who wait
        self._rng = rng
        self._since_rescue = RESCUE_EVERY

    def next(self, waiting: Mapping[str, float], now: float) -> str:
        """`waiting` tells since when each member has waited."""
        in_order = sorted(waiting, key=waiting.__getitem__)
        self._since_rescue += 1
        if now - waiting[in_order[0]] >= LONG_WAIT and self._since_rescue >= RESCUE_EVERY:
            self._since_rescue = 0
            return in_order[0]
        return self.choose(in_order, now)

    def choose(self, waiting: Sequence[str], now: float) -> str:
        """One of `waiting`, who stand in order of arrival."""
        return waiting[0]
