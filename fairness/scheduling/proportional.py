"""FairTorrent (Sherman, Nieh and Stein): the next block goes to whoever is owed the most.

Proportional share: each member gets bandwidth in proportion to what it gave of late.
"""

from collections.abc import Sequence

from fairness.scheduling.first_come import Scheduler


class Deficit(Scheduler):
    def choose(self, waiting: Sequence[str], now: float) -> str:
        return min(waiting, key=lambda member: self.dealings.sent(member) - self.dealings.received(member))


EXPLORING = 0.2  # of the bandwidth is shared equally, or no two members would ever begin to trade


class ProportionalShare(Scheduler):
    def choose(self, waiting: Sequence[str], now: float) -> str:
        gave = {member: self.dealings.lately_received(member, now) for member in waiting}
        total = sum(gave.values()) or 1.0

        def use_of_share(member: str) -> tuple[float, float]:
            share = (1 - EXPLORING) * gave[member] / total + EXPLORING / len(waiting)
            return self.dealings.lately_sent(member, now) / share, -share

        return min(waiting, key=use_of_share)
