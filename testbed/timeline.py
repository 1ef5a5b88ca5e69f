"""Generates the times at which members join, make requests and leave, and at which supernodes fail.

The timeline does not depend on the policy, so all policies are compared on the same events.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import takewhile
from typing import Literal, NamedTuple

from testbed.plan import Plan, Role, stream


class Event(NamedTuple):
    time: float  # seconds into the run
    member: str  # for "fail" and "recover", this is the supernode's number
    action: Literal["join", "ask", "leave", "fail", "recover"]


def timeline(plan: Plan) -> Iterator[Event]:
    """Yield all events in order of time, up to the scenario's last request. Members start offline."""
    left = request_count(plan)
    for event in _events(plan):
        if not left:
            return
        yield event
        left -= event.action == "ask"


def request_count(plan: Plan) -> int:
    """Return how many requests the run has, which a duration or the groups' own limits may decide."""
    workload = plan.scenario.workload
    if duration := workload.duration:
        within = takewhile(lambda event: event.time < duration, _events(plan))
        return sum(event.action == "ask" for event in within)
    return min(
        workload.requests, sum(workload.requests if role.asks is None else role.asks for role in plan.roles)
    )


def _events(plan: Plan) -> Iterator[Event]:
    return heapq.merge(_failures(plan), *(_role_timeline(plan, role) for role in plan.roles))


def _failures(plan: Plan) -> list[Event]:
    failures = plan.scenario.supernodes.failures.values()
    downs = [Event(failure.at, str(failure.supernode), "fail") for failure in failures]
    return sorted(downs + [Event(failure.until, str(failure.supernode), "recover") for failure in failures])


def member_timeline(plan: Plan, member: str) -> Iterator[Event]:
    """Yield one member's events without end.

    The gaps between requests, the time online and the time offline are all exponentially distributed.
    """
    group, _, number = member.rpartition("-")
    return _role_timeline(plan, plan.role(group, int(number)))


def _role_timeline(plan: Plan, role: Role) -> Iterator[Event]:
    member, rng = role.name, stream(plan.seed, "timeline", role.twin or role.name)
    churn = None if plan.scenario.groups[role.group].always_online else plan.scenario.churn
    rate = role.demand / plan.scenario.workload.interval
    now, left = 0.0, math.inf if role.asks is None else role.asks
    if churn and rng.random() < churn.offline / (churn.online + churn.offline):
        now = rng.expovariate(1 / churn.offline)
    while True:
        yield Event(now, member, "join")
        leaves = now + rng.expovariate(1 / churn.online) if churn else math.inf
        while left and (now := now + rng.expovariate(rate)) < leaves:
            left -= 1
            yield Event(now, member, "ask")
        yield Event(leaves, member, "leave")
        now = leaves + (rng.expovariate(1 / churn.offline) if churn else 0)
