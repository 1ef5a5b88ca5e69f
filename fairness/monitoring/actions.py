"""Chooses what is done to a free rider's own queries (sections III.C and III.D of the paper)."""

from typing import Literal

from fairness.monitoring.rules import PolicyName
from fairness.monitoring.verdicts import INNOCENT, Verdict

Action = Literal["none", "ttl2", "ttl4", "drop", "throttle", "ration"]

# How much each action takes off a query's TTL at this hop. None means that the query is dropped unanswered.
TTL_COST: dict[Action, int | None] = {"none": 1, "ttl2": 2, "ttl4": 4, "drop": None}

_SINGLE: dict[PolicyName, Action] = {"ttl2": "ttl2", "ttl4": "ttl4", "drop": "drop"}
_MIXED: dict[Verdict, Action] = {
    "consumer": "ttl2",
    "non_contributor": "ttl4",
    "dropper": "drop",
    "false_hits": "drop",
}


def counter_action(policy: PolicyName, verdict: Verdict) -> Action:
    if verdict in INNOCENT:
        return "none"
    if policy == "default":
        return "drop" if verdict in ("dropper", "false_hits") else "ration"
    return _MIXED[verdict] if policy == "mixed" else _SINGLE.get(policy, "none")
