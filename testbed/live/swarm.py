"""One trial on real daemons, on loopback.

Events start in the timeline's order, as fast as the daemons can take them, and the supernode's clock shows
the scenario's time. So a scenario of days takes minutes, and its cooldowns are still the right length.
"""

import asyncio
import contextlib
import math
import tempfile
from collections.abc import Callable, Sequence
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

from nodekit.errors import UserError
from nodekit.running import run_until_signalled, start_logging
from supernode.views import member_views
from testbed.experiment import Trial
from testbed.live.casting import agent_class
from testbed.live.host import LOOPBACK, Host, Setup
from testbed.live.progress import showing_progress
from testbed.live.referee import open_referee, scores
from testbed.live.table import GroupRow, group_rows
from testbed.metrics import Collector, Measurement
from testbed.plan import Plan
from testbed.timeline import Event, timeline
from testbed.workers import cores

MAX_MEMBERS = 2000  # each holds a few threads, a dozen descriptors and about 2 MiB
_MEMBERS_PER_HOST = 8  # fewer are not worth a process
# A simulated request sees all earlier ones; a live one misses those still under way, so few overlap.
_MOST_AT_ONCE = 24
_MEMBERS_PER_REQUEST = 4


class Played(NamedTuple):
    measurement: Measurement
    groups: list[GroupRow]


def play_all(trials: Sequence[Trial]) -> list[Played]:
    """One trial after another. Ctrl-C or SIGTERM clears up, and then raises KeyboardInterrupt."""

    async def main() -> list[Played]:
        played = []
        for trial in trials:
            with showing_progress(trial) as on_event:
                played.append(await play(trial, on_event))
        return played

    start_logging("error")
    if (played := run_until_signalled(main)) is None:
        raise KeyboardInterrupt
    return played


async def play(trial: Trial, on_event: Callable[[Event], None]) -> Played:
    plan = Plan(trial.scenario, trial.seed)
    if len(plan.roles) > MAX_MEMBERS:
        raise UserError(f"a live swarm holds at most {MAX_MEMBERS:,} members; use 'sim' for more")
    for group in plan.scenario.groups:
        agent_class(plan.scenario, group)
    now = 0.0
    async with contextlib.AsyncExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="p2ptestbed-")))
        supernode = await stack.enter_async_context(
            open_referee(scratch / "supernode", plan, trial.policy, LOOPBACK, clock=lambda: now)
        )
        Setup(plan.scenario, plan.seed, str(await supernode.invite())).save(scratch)
        count = min(cores(), math.ceil(len(plan.roles) / _MEMBERS_PER_HOST))
        hosts = [await stack.enter_async_context(Host.started(scratch)) for _ in range(count)]
        host_of = dict(zip((role.name for role in plan.roles), cycle(hosts)))

        sharing: dict[str, float] = {}
        collector = Collector(plan.roles, plan.scenario.workload.requests, lambda: scores(supernode, sharing))
        under_way: dict[str, asyncio.Task[None]] = {}
        most = max(1, min(_MOST_AT_ONCE, len(plan.roles) // _MEMBERS_PER_REQUEST))

        async def perform(event: Event) -> None:
            sharing[event.member], outcome = await host_of[event.member].perform(event)
            if outcome:
                collector.add(outcome)
            on_event(event)

        async def wait_for_one() -> None:
            await asyncio.wait(under_way.values(), return_when=asyncio.FIRST_COMPLETED)
            for member in [member for member, task in under_way.items() if task.done()]:
                under_way.pop(member).result()

        stack.push_async_callback(_abandon, under_way)
        for event in timeline(plan):
            # Those who are there from the start must all be there before the first request.
            while event.member in under_way or len(under_way) >= (most if now or not event.time else 1):
                await wait_for_one()
            now = event.time
            under_way[event.member] = asyncio.create_task(perform(event))
        while under_way:
            await wait_for_one()
        return Played(
            collector.measurement(), group_rows([view.model_dump() for view in member_views(supernode)])
        )


async def _abandon(under_way: dict[str, asyncio.Task[None]]) -> None:
    for task in under_way.values():
        task.cancel()
    await asyncio.gather(*under_way.values(), return_exceptions=True)
