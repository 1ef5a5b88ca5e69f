"""Classifies a neighbour as one of the paper's kinds of free rider (sections III.B and V.A)."""

from typing import Literal

from fairness.monitoring.counters import Counters
from fairness.monitoring.rules import MonitorRules
from fairness.paper.notify import past_notify_limit

Verdict = Literal["unjudged", "clear", "dropper", "non_contributor", "consumer", "false_hits", "unproven"]

INNOCENT: tuple[Verdict, ...] = ("unjudged", "clear")


def judge(counters: Counters, rules: MonitorRules) -> Verdict:
    """Return the verdict of the first test that applies. The most serious offence is tested first."""
    if past_notify_limit(counters.notifies, counters.hits, rules.notify_ratio, rules.notify_minimum):
        return "false_hits"
    if counters.queries_sent <= rules.warm_up:
        return "unjudged"
    return "dropper" if drops(counters, rules) else judge_giving(counters, rules)


def drops(counters: Counters, rules: MonitorRules) -> bool:
    return counters.queries_routed + counters.hits_routed < rules.dropper_ratio * counters.queries_sent


def judge_giving(counters: Counters, rules: MonitorRules) -> Verdict:
    if counters.hits < rules.non_contributor_ratio * max(counters.queries_sent, 1):
        return "non_contributor"
    return "consumer" if 0 < counters.hits < rules.consumer_ratio * counters.satisfied else "clear"


def evidence(counters: Counters) -> str:
    return (
        f"it answered {counters.hits} of {counters.queries_sent} queries, passed on "
        f"{counters.queries_routed} queries and {counters.hits_routed} hits, had {counters.satisfied} of its "
        f"own queries answered, and drew {counters.notifies} complaints"
    )
