"""FairTorrent (Sherman, Nieh and Stein): the next block goes to whoever is owed the most."""

from collections.abc import Sequence

from fairness.scheduling.first_come import Scheduler


class Deficit(Scheduler):
    def choose(self, waiting: Sequence[str], now: float) -> str:
        return min(waiting, key=lambda member: self.dealings.sent(member) - self.dealings.received(member))
