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
from testbed.live.referee import Referees, scores
from testbed.live.table import GroupRow, group_rows
from testbed.metrics import Collector, Measurement
from testbed.outcome import Outcome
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
    async with contextlib.AsyncExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="p2ptestbed-")))
        conductor = _Conductor(plan, scratch, trial.policy, on_event)
        referees = await stack.enter_async_context(conductor.referees)
        Setup(plan.scenario, plan.seed, str(await referees.any.invite())).save(scratch)
        count = min(cores(), math.ceil(len(plan.roles) / _MEMBERS_PER_HOST))
        hosts = [await stack.enter_async_context(Host.started(scratch)) for _ in range(count)]
        stack.push_async_callback(conductor.abandon)
        await conductor.run(hosts)
        members = [view.model_dump() for view in member_views(referees.any)]
        return Played(conductor.collector.measurement(), group_rows(members))


class _Conductor:
    def __init__(self, plan: Plan, scratch: Path, policy: str, on_event: Callable[[Event], None]) -> None:
        self.referees = Referees(scratch, plan, policy, LOOPBACK, lambda: self._now)
        self.collector = Collector(
            plan.roles, plan.scenario.workload.requests, lambda: scores(self.referees.any, self._sharing)
        )
        self._plan = plan
        self._on_event = on_event
        self._now = 0.0
        self._host_of: dict[str, Host] = {}
        self._sharing: dict[str, float] = {}
        self._online: set[str] = set()
        self._under_way: dict[str, asyncio.Task[None]] = {}
        self._put_off: list[Event] = []  # comings and goings while no supernode is up

    async def run(self, hosts: list[Host]) -> None:
        self._host_of = dict(zip((role.name for role in self._plan.roles), cycle(hosts)))
        for event in timeline(self._plan):
            if event.action in ("fail", "recover"):
                await self._change_supernodes(event)
            elif self.referees.up:
                await self._begin(event)
            elif event.action == "ask":
                self.collector.add(Outcome(event.time, event.member, "unconnected"))
                self._on_event(event)
            else:
                self._put_off.append(event)
        await self._wait_until_fewer_than(1)

    async def _change_supernodes(self, event: Event) -> None:
        await self._wait_until_fewer_than(1)
        self._now, number = event.time, int(event.member)
        await (self.referees.stop(number) if event.action == "fail" else self.referees.start(number))
        await self.referees.settle(len(self._online))
        while self.referees.up and self._put_off:
            await self._begin(self._put_off.pop(0))

    async def _begin(self, event: Event) -> None:
        most = max(1, min(_MOST_AT_ONCE, len(self._plan.roles) // _MEMBERS_PER_REQUEST))
        # Those who are there from the start must all be there before the first request.
        await self._wait_until_fewer_than(most if self._now or not event.time else 1, event.member)
        self._now = max(self._now, event.time)
        self._under_way[event.member] = asyncio.create_task(self._perform(event))

    async def _perform(self, event: Event) -> None:
        self._sharing[event.member], outcome = await self._host_of[event.member].perform(event)
        (self._online.discard if event.action == "leave" else self._online.add)(event.member)
        if outcome:
            self.collector.add(outcome)
        self._on_event(event)

    async def _wait_until_fewer_than(self, count: int, and_idle: str = "") -> None:
        while and_idle in self._under_way or len(self._under_way) >= count:
            await asyncio.wait(self._under_way.values(), return_when=asyncio.FIRST_COMPLETED)
            for member in [member for member, task in self._under_way.items() if task.done()]:
                self._under_way.pop(member).result()

    async def abandon(self) -> None:
        for task in self._under_way.values():
            task.cancel()
        await asyncio.gather(*self._under_way.values(), return_exceptions=True)
