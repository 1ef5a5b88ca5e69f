"""The default monitor, which adapts the paper's tests to members with lasting keys and signed queries.

Counters belong to the member and not to the link, so reconnecting does not reset them. A suspect is cleared
by witnesses, which are members that have signed receipts for its uploads.

Each member gets one trial in its life: a number of queries that are served without such proof. A member that
fails the trial is rationed to one query every `rules.ration` seconds.
"""

from fairness.monitoring import verdicts
from fairness.monitoring.counters import Counters
from fairness.monitoring.monitor import Monitor
from fairness.monitoring.rules import MonitorRules
from fairness.monitoring.verdicts import Verdict
from fairness.paper.notify import past_notify_limit

FULL_PROOF = 8  # this many witnesses clear a member, however many queries it sends
TRIALS_FOR_HITS = 4  # the trial is this many times as long for a member that has hits and no accusers
MAX_ACCUSERS = 64


class LastingMonitor(Monitor):
    def __init__(self, rules: MonitorRules) -> None:
        super().__init__(rules)
        self._last_served: dict[str, float] = {}  # by neighbour

    def restore(self, seen: int, members: dict[str, Counters]) -> None:
        self.seen, self.members = seen, members

    def linked(self, member: str) -> None:
        super().linked(member)
        counters = self.neighbours[member]
        # The member was first heard through other neighbours, so it has already had its trial with them.
        if counters.asked and not counters.queries_sent:
            counters.asked = max(counters.asked, self.rules.trial)

    def unlinked(self, member: str) -> None:
        del self.neighbours[member]
        self._last_served.pop(member, None)
        self.members[member] = self.members.pop(member)

    def verdict(self, neighbour: str) -> Verdict:
        counters, rules = self.neighbours[neighbour], self.rules
        # With so few members searching, a lack of hits proves nothing.
        if len(self.members) < rules.crowd:
            return "unjudged"
        accusers, witnesses = len(counters.accusers), self._witnesses(neighbour)
        if past_notify_limit(accusers, accusers + witnesses, rules.notify_ratio, rules.notify_minimum):
            return "false_hits"
        if witnesses >= FULL_PROOF or (witnesses and witnesses >= rules.consumer_ratio * counters.satisfied):
            return "clear"
        giving = verdicts.judge_giving(counters, rules)
        if giving == "clear":
            # Anybody can invent hits that nobody will try to download, so hits alone only lengthen the trial.
            trial = rules.trial * (1 if accusers else TRIALS_FOR_HITS)
            return giving if witnesses or counters.asked < trial else "unproven"
        if counters.queries_sent > rules.warm_up and verdicts.drops(counters, rules):
            return "dropper"
        had_its_chance = counters.asked >= rules.trial and self.seen - counters.first_heard > rules.warm_up
        return giving if had_its_chance else "unjudged"

    def _witnesses(self, neighbour: str) -> int:
        """Count the neighbour's witnesses, leaving out any that has also accused it."""
        counters = self.neighbours[neighbour]
        return sum(witness not in counters.accusers for witness in counters.witnesses)

    def evidence(self, neighbour: str) -> str:
        return f"{super().evidence(neighbour)}; {self._witnesses(neighbour)} members vouch for its uploads"

    def needs_another_link(self) -> bool:
        droppers = sum(self.verdict(neighbour) == "dropper" for neighbour in self.neighbours)
        return droppers > 0 and len(self.neighbours) - droppers < self.rules.ways_out

    def query_came(self, neighbour: str, origin: str, hops: int) -> bool:
        if origin != neighbour:
            self.neighbours[neighbour].queries_routed += 1
        return origin == neighbour

    def admit(self, neighbour: str, origin: str, began: bool, now: float) -> int | None:
        """Return the query's TTL cost, or None to drop it. A query counts against its origin on any link."""
        if origin in self.neighbours:
            action = self.action(origin)
            # A rationed member must wait a full interval on a new link. Otherwise it could get a query served
            # each time that it changed neighbours.
            waited = now - self._last_served.setdefault(origin, now)
            if action == "drop" or (action == "ration" and waited < self.rules.ration):
                return None
            self._last_served[origin] = now
        self._counters(origin).asked += 1
        self.seen += 1
        return 1

    def hit_came(self, neighbour: str, provider: str) -> bool:
        super().hit_came(neighbour, provider)
        return provider != neighbour or self.verdict(neighbour) != "false_hits"

    def accused(self, neighbour: str, accuser: str) -> None:
        super().accused(neighbour, accuser)
        self._add_accuser(neighbour, accuser)

    def disowned(self, member: str, witness: str) -> None:
        if member in self.neighbours and witness in self.neighbours[member].witnesses:
            self._add_accuser(member, witness)

    def _add_accuser(self, neighbour: str, accuser: str) -> None:
        accusers = self.neighbours[neighbour].accusers
        if accuser not in accusers and len(accusers) < MAX_ACCUSERS:
            accusers.append(accuser)
