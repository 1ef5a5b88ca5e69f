"""The report's monitor, as the class that other policies extend. A router tells it what passes.

Ignoring a neighbour that sends far more Notify than the others (section V.A of the report).
"""

from collections.abc import Collection, Iterable

from fairness.monitoring import verdicts
from fairness.monitoring.actions import TTL_COST, Action, counter_action
from fairness.monitoring.counters import MEMORY, Counters
from fairness.monitoring.rules import MonitorRules
from fairness.monitoring.verdicts import Verdict

TOLERATED = 20  # from any neighbour, however few the others send
DISPARITY = 5  # times the others' mean
MAX_MEMBERS = 4096  # remembered at once; the one that has been no neighbour for longest goes first


class Monitor:
    """Counts for each link, and forgets with it. Whoever stores a monitor keeps `seen` and `members`."""

    def __init__(self, rules: MonitorRules) -> None:
        self.rules = rules
        self.neighbours: dict[str, Counters] = {}
        self.members: dict[str, Counters] = {}  # the neighbours, and whoever else a policy remembers
        self.seen = 0  # queries of others, each counted once

    def restore(self, seen: int, members: dict[str, Counters]) -> None:
        """Take up an earlier run's counters, if this policy keeps any past a link's end."""

    def linked(self, member: str) -> None:
        self.neighbours[member] = self._counters(member)

    def unlinked(self, member: str) -> None:
        del self.neighbours[member], self.members[member]

    def _counters(self, member: str) -> Counters:
        if member not in self.members:
            if len(self.members) >= MAX_MEMBERS:
                del self.members[next(known for known in self.members if known not in self.neighbours)]
            self.members[member] = Counters(first_heard=self.seen)
        return self.members[member]

    def verdict(self, neighbour: str) -> Verdict:
        return verdicts.judge(self.neighbours[neighbour], self.rules)

    def action(self, neighbour: str) -> Action:
        return counter_action(self.rules.policy, self.verdict(neighbour))

    def evidence(self, neighbour: str) -> str:
        return verdicts.evidence(self.neighbours[neighbour])

    def is_hemmed_in(self) -> bool:
        """Whether to link to one more member. The report's mesh never changes."""
        return False

    def proved(self, neighbour: str, witnesses: Collection[str]) -> None:
        """The neighbour has shown that these members signed for its uploads."""
        self.neighbours[neighbour].witnesses = sorted(set(witnesses) - {neighbour})

    def disowned(self, member: str, witness: str) -> None:
        """One who signed for a member's file has found it to be a fake."""

    def query_came(self, neighbour: str, origin: str, hops: int) -> bool:
        """Count a query, even a duplicate, and say whether the neighbour began it."""
        if hops:
            self.neighbours[neighbour].queries_routed += 1
        return not hops

    def admit(self, neighbour: str, origin: str, began: bool, now: float) -> int | None:
        """What a new query's TTL loses here, or None to drop it."""
        return TTL_COST[self.action(neighbour)] if began else 1

    def query_sent(self, neighbours: Iterable[str]) -> None:
        for neighbour in neighbours:
            counters = self.neighbours[neighbour]
            counters.queries_sent += 1
            if counters.queries_sent > MEMORY:
                counters.fade()

    def hit_came(self, neighbour: str, provider: str) -> bool:
        """Count a hit, and say whether to pass it on."""
        if provider == neighbour:
            self.neighbours[neighbour].hits += 1
        else:
            self.neighbours[neighbour].hits_routed += 1
        return True

    def satisfied(self, neighbour: str) -> None:
        self.neighbours[neighbour].satisfied += 1

    def notify_came(self, neighbour: str) -> bool:
        """Count a Notify, and say whether to heed it."""
        counters = self.neighbours[neighbour]
        counters.notifies_routed += 1
        others = [other.notifies_routed for other in self.neighbours.values() if other is not counters]
        return not floods(counters.notifies_routed, others)

    def accused(self, neighbour: str, accuser: str) -> None:
        """The neighbour would not serve what it offered, or served a fake."""
        self.neighbours[neighbour].notifies += 1


def floods(notifies: int, others: Collection[int]) -> bool:
    usual = sum(others) / len(others) if others else 0.0
    return notifies > TOLERATED + DISPARITY * usual
