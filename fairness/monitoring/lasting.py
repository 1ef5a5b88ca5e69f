"""Our policy: the report's tests, for members whose identity lasts and whose queries are signed.

Counters belong to the member and not to the link. Proof of uploads clears a suspect, a member gets one
trial in its life, and whoever fails it is rationed.
"""

from fairness.monitoring import verdicts
from fairness.monitoring.counters import Counters
from fairness.monitoring.monitor import Monitor
from fairness.monitoring.rules import MonitorRules
from fairness.monitoring.verdicts import Verdict
from fairness.paper.notify import past_notify_limit

FULL_PROOF = 8  # witnesses, who clear a member however much it asks
TRIALS_FOR_HITS = 4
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
        if counters.asked and not counters.queries_sent:  # it has had its trial, with other neighbours
            counters.asked = max(counters.asked, self.rules.trial)

    def unlinked(self, member: str) -> None:
        del self.neighbours[member]
        self._last_served.pop(member, None)
        self.members[member] = self.members.pop(member)

    def verdict(self, neighbour: str) -> Verdict:
        counters, rules = self.neighbours[neighbour], self.rules
        if len(self.members) < rules.crowd:  # too few ask for silence to mean anything
            return "unjudged"
        accusers, witnesses = len(counters.accusers), self._witnesses(neighbour)
        if past_notify_limit(accusers, accusers + witnesses, rules.notify_ratio, rules.notify_minimum):
            return "false_hits"
        if witnesses >= FULL_PROOF or (witnesses and witnesses >= rules.consumer_ratio * counters.satisfied):
            return "clear"
        giving = verdicts.judge_giving(counters, rules)
        if giving == "clear":
            # Anybody can make up hits that nobody will try, so alone they only lengthen the trial.
            trial = rules.trial * (1 if accusers else TRIALS_FOR_HITS)
            return giving if witnesses or counters.asked < trial else "unproven"
        if counters.queries_sent > rules.warm_up and verdicts.drops(counters, rules):
            return "dropper"
        had_its_chance = counters.asked >= rules.trial and self.seen - counters.first_heard > rules.warm_up
        return giving if had_its_chance else "unjudged"

    def _witnesses(self, neighbour: str) -> int:
        """One who signed for a file and then called it a fake vouches for nothing."""
        counters = self.neighbours[neighbour]
        return sum(witness not in counters.accusers for witness in counters.witnesses)

    def evidence(self, neighbour: str) -> str:
        return f"{super().evidence(neighbour)}; {self._witnesses(neighbour)} members vouch for its uploads"

    def is_hemmed_in(self) -> bool:
        droppers = sum(self.verdict(neighbour) == "dropper" for neighbour in self.neighbours)
        return droppers > 0 and len(self.neighbours) - droppers < self.rules.ways_out

    def query_came(self, neighbour: str, origin: str, hops: int) -> bool:
        if origin != neighbour:
            self.neighbours[neighbour].queries_routed += 1
        return origin == neighbour

    def admit(self, neighbour: str, origin: str, began: bool, now: float) -> int | None:
        """A neighbour's query is its own by whichever link it comes."""
        if origin in self.neighbours:
            action = self.action(origin)
            # A new link waits for its first ration, or changing neighbours would bring one every time.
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
