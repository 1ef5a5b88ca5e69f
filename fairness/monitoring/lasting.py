"""Our policy: the report's tests, for members whose identity lasts and whose queries are signed."""

from fairness.monitoring import verdicts
from fairness.monitoring.actions import TTL_COST
from fairness.monitoring.monitor import Monitor
from fairness.monitoring.verdicts import Verdict
from fairness.notify import past_notify_limit

FULL_PROOF = 8  # witnesses, who clear a member however much it asks
MAX_ACCUSERS = 64


class LastingMonitor(Monitor):
    def unlinked(self, member: str) -> None:
        del self.neighbours[member]
        self.members[member] = self.members.pop(member)

    def verdict(self, neighbour: str) -> Verdict:
        counters, rules = self.neighbours[neighbour], self.rules
        if len(self.members) < rules.crowd:
            return "unjudged"
        accusers = len(counters.accusers)
        witnesses = sum(witness not in counters.accusers for witness in counters.witnesses)
        if past_notify_limit(accusers, accusers + witnesses, rules.notify_ratio, rules.notify_minimum):
            return "false_hits"
        if witnesses >= FULL_PROOF or (witnesses and witnesses >= rules.consumer_ratio * counters.satisfied):
            return "clear"
        giving = "consumer" if witnesses else verdicts.judge_giving(counters, rules)
        if giving != "clear" and counters.queries_sent > rules.warm_up and verdicts.drops(counters, rules):
            return "dropper"
        return giving if self.seen - counters.first_heard > rules.trial else "unjudged"

    def query_came(self, neighbour: str, origin: str, hops: int) -> bool:
        if origin != neighbour:
            self.neighbours[neighbour].queries_routed += 1
        return origin == neighbour

    def admit(self, neighbour: str, origin: str, began: bool, now: float) -> int | None:
        self.seen += 1
        if origin in self.neighbours:
            return TTL_COST[self.action(origin)]
        self._counters(origin)
        return 1

    def hit_came(self, neighbour: str, provider: str) -> bool:
        super().hit_came(neighbour, provider)
        return provider != neighbour or self.verdict(neighbour) != "false_hits"

    def accused(self, neighbour: str, accuser: str) -> None:
        super().accused(neighbour, accuser)
        accusers = self.neighbours[neighbour].accusers
        if accuser not in accusers and len(accusers) < MAX_ACCUSERS:
            accusers.append(accuser)
