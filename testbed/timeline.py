"""Generates the times at which members join, make requests and leave, and at which supernodes fail.

The timeline does not depend on the policy, so all policies are compared on the same events.
"""

import heapq
import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from testbed.plan import Plan, stream


class Event(NamedTuple):
    time: float  # seconds into the run
    member: str  # for "fail" and "recover", this is the supernode's number
    action: Literal["join", "ask", "leave", "fail", "recover"]


def timeline(plan: Plan) -> Iterator[Event]:
    """Yield all events in order of time, up to the scenario's last request. Members start offline."""
    left = plan.scenario.workload.requests
    for event in heapq.merge(_failures(plan), *(member_timeline(plan, role.name) for role in plan.roles)):
        yield event
        left -= event.action == "ask"
        if not left:
            return


def _failures(plan: Plan) -> list[Event]:
    failures = plan.scenario.supernodes.failures.values()
    downs = [Event(failure.at, str(failure.supernode), "fail") for failure in failures]
    return sorted(downs + [Event(failure.until, str(failure.supernode), "recover") for failure in failures])


def member_timeline(plan: Plan, member: str) -> Iterator[Event]:
    """Yield one member's events without end.

    The gaps between requests, the time online and the time offline are all exponentially distributed.
    """
    rng = stream(plan.seed, "timeline", member)
    churn, rate = plan.scenario.churn, 1 / plan.scenario.workload.interval
    now = 0.0
    if churn and rng.random() < churn.offline / (churn.online + churn.offline):
        now = rng.expovariate(1 / churn.offline)
    while True:
        yield Event(now, member, "join")
        leaves = now + rng.expovariate(1 / churn.online) if churn else math.inf
        while (now := now + rng.expovariate(rate)) < leaves:
            yield Event(now, member, "ask")
        yield Event(leaves, member, "leave")
        now = leaves + (rng.expovariate(1 / churn.offline) if churn else 0)
