"""The first come, first served scheduler, which is also the base class of the other schedulers."""

from collections.abc import Mapping, Sequence
from random import Random
from typing import ClassVar

from fairness.scheduling.dealings import Dealings

# So that no scheduler starves a member, one turn in RESCUE_EVERY goes to the member that has waited longest,
# if it has waited at least LONG_WAIT seconds.
RESCUE_EVERY, LONG_WAIT = 16, 30.0


class Scheduler:
    """Picks the next member to serve. It always picks one, so no capacity is left idle.

    `now` is in seconds from 0.
    """

    uses_standing: ClassVar[bool] = False

    def __init__(self, rng: Random) -> None:
        self.dealings = Dealings()
        # The waiting members' standings, as the supernode last sent them.
        self.standings: Mapping[str, float] = {}
        self._rng = rng
        self._since_rescue = RESCUE_EVERY

    def next(self, waiting: Mapping[str, float], now: float) -> str:
        """Return the member to serve next. `waiting` maps each member to the time when it began to wait."""
        in_order = sorted(waiting, key=waiting.__getitem__)
        self._since_rescue += 1
        if now - waiting[in_order[0]] >= LONG_WAIT and self._since_rescue >= RESCUE_EVERY:
            self._since_rescue = 0
            return in_order[0]
        return self.choose(in_order, now)

    def choose(self, waiting: Sequence[str], now: float) -> str:
        """Return one member of `waiting`, which is in order of arrival. Subclasses override this."""
        return waiting[0]
