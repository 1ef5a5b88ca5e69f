"""BitTorrent's tit-for-tat scheduler, and a variant that remembers debts for ever."""

import math
from collections.abc import Sequence
from random import Random

from fairness.scheduling.first_come import Scheduler

UNCHOKED = 3
ROUND = 10.0  # seconds
OPTIMISTIC_ROUND = 30.0


class TitForTat(Scheduler):
    """Serves ("unchokes") the members that lately sent the most, and one other member chosen at random.

    The unchoked members share the bandwidth equally. Unlike in BitTorrent, any bandwidth that they leave
    unused goes to the other members.
    """

    def __init__(self, rng: Random) -> None:
        super().__init__(rng)
        self._interested: dict[str, None] = {}  # all who asked in this round
        self._unchoked: list[str] = []
        self._optimistic: str | None = None
        self._round_began = self._lot_drawn = -math.inf

    def merit(self, member: str, now: float) -> float:
        return self.dealings.lately_received(member, now)

    def choose(self, waiting: Sequence[str], now: float) -> str:
        self._interested |= dict.fromkeys(waiting)
        if now - self._round_began >= ROUND:
            self._round_began, self._unchoked = now, []
            self._fill_places(now)
            self._interested = dict.fromkeys(waiting)
        else:
            self._fill_places(now)
        choked = [member for member in waiting if member not in self._unchoked]
        lapsed = self._optimistic not in self._interested or self._optimistic in self._unchoked
        if choked and (lapsed or now - self._lot_drawn >= OPTIMISTIC_ROUND):
            self._lot_drawn, self._optimistic = now, self._rng.choice(choked)
        favoured = [member for member in waiting if member in (*self._unchoked, self._optimistic)]
        return min(favoured or waiting, key=lambda member: self.dealings.lately_sent(member, now))

    def _fill_places(self, now: float) -> None:
        givers = [
            each for each in self._interested if each not in self._unchoked and self.merit(each, now) > 0
        ]
        givers.sort(key=lambda member: -self.merit(member, now))
        self._unchoked += givers[: UNCHOKED - len(self._unchoked)]


class AmortisedTitForTat(TitForTat):
    """Tit-for-tat that pays back the bytes received from a member at any time, for any file."""

    def merit(self, member: str, now: float) -> float:
        """Return the bytes still owed to the member.

        The debt does not fade, and shrinks only when it is repaid.
        """
        return self.dealings.received(member) - self.dealings.sent(member)
