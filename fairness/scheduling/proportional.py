"""Two schedulers that repay each member for the bytes that it has sent to this peer."""

from collections.abc import Sequence

from fairness.scheduling.first_come import Scheduler

# The part of the bandwidth that is shared equally. Without it, no two members would ever begin to trade.
EXPLORING = 0.2


class Deficit(Scheduler):
    """FairTorrent (Sherman, Nieh and Stein): the next block goes to the member that is owed the most bytes."""

    def choose(self, waiting: Sequence[str], now: float) -> str:
        return min(waiting, key=lambda member: self.dealings.sent(member) - self.dealings.received(member))


class ProportionalShare(Scheduler):
    """Gives each member bandwidth in proportion to what it has recently sent to this peer."""

    def choose(self, waiting: Sequence[str], now: float) -> str:
        gave = {member: self.dealings.lately_received(member, now) for member in waiting}
        total = sum(gave.values()) or 1.0

        def use_of_share(member: str) -> tuple[float, float]:
            share = (1 - EXPLORING) * gave[member] / total + EXPLORING / len(waiting)
            return self.dealings.lately_sent(member, now) / share, -share

        return min(waiting, key=use_of_share)
