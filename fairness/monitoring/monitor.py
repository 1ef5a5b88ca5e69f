"""The paper's monitor, which is also the base class of the other monitors.

The peer's router tells the monitor about each query, hit and Notify that passes. The monitor counts them for
each neighbour, and tells the router what to pass on.
"""

from collections.abc import Collection, Iterable

from fairness.monitoring import verdicts
from fairness.monitoring.actions import TTL_COST, Action, counter_action
from fairness.monitoring.counters import MEMORY, Counters
from fairness.monitoring.rules import MonitorRules
from fairness.monitoring.verdicts import Verdict

TOLERATED = 20  # Notify messages that any neighbour may send, however few the others send
DISPARITY = 5  # beyond that, a neighbour may send this many times the others' mean
# Members remembered at once. The one that has not been a neighbour for longest is forgotten first.
MAX_MEMBERS = 4096


class Monitor:
    """Keeps counters for each link, and forgets them when the link ends.

    Code that stores a monitor needs to keep only `seen` and `members`.
    """

    def __init__(self, rules: MonitorRules) -> None:
        self.rules = rules
        self.neighbours: dict[str, Counters] = {}
        self.members: dict[str, Counters] = {}  # the neighbours, and whoever else a policy remembers
        self.seen = 0  # how many queries of other members have been seen, each counted once

    def restore(self, seen: int, members: dict[str, Counters]) -> None:
        """Load the counters of an earlier run.

        Only a monitor that keeps counters beyond a link's end does so.
        """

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

    def needs_another_link(self) -> bool:
        """Say whether the peer should link to one more member because too few neighbours pass queries on.

        This monitor never says so, because the paper's mesh never changes.
        """
        return False

    def proved(self, neighbour: str, witnesses: Collection[str]) -> None:
        """Note the members whose receipts the neighbour has shown as proof of its uploads."""
        self.neighbours[neighbour].witnesses = sorted(set(witnesses) - {neighbour})

    def disowned(self, member: str, witness: str) -> None:
        """Note that a witness, which signed a receipt for a file from `member`, has found the file to be fake."""

    def query_came(self, neighbour: str, origin: str, hops: int) -> bool:
        """Say whether the neighbour began this query. Count one that it only relayed, even a duplicate."""
        if hops:
            self.neighbours[neighbour].queries_routed += 1
        return not hops

    def admit(self, neighbour: str, origin: str, began: bool, now: float) -> int | None:
        """Return how much to take off a new query's TTL at this hop, or None to drop the query."""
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
        """Count a complaint that the neighbour did not send a file that it offered, or sent a fake."""
        self.neighbours[neighbour].notifies += 1


def floods(notifies: int, others: Collection[int]) -> bool:
    """Say whether a neighbour sends so many more Notify messages than the others that it should be ignored.

    This is the rule of the paper's section V.A.
    """
    usual = sum(others) / len(others) if others else 0.0
    return notifies > TOLERATED + DISPARITY * usual
