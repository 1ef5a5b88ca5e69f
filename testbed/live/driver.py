"""Tells a swarm's members when to act, in the order of the timeline, and advances the swarm's clock."""

import asyncio
import math
from collections.abc import Callable, Sequence
from itertools import cycle
from pathlib import Path

from testbed.live.agent_group import AgentHost, Cue
from testbed.live.agent_types import LOOPBACK, agent_class
from testbed.live.supernodes import Supernodes, scores
from testbed.measuring.metrics import Collector
from testbed.outcome import Outcome
from testbed.plan import Plan
from testbed.timeline import Event, timeline

# A simulated request sees the effects of all earlier ones, but a live request misses those still under way.
# Only a few may overlap, so that live results stay close to simulated ones.
_MOST_AT_ONCE = 24
_MEMBERS_PER_REQUEST = 4


class Driver:
    def __init__(self, plan: Plan, scratch: Path, policy: str, on_event: Callable[[Event], None]) -> None:
        self.supernodes = Supernodes(scratch, plan, policy, LOOPBACK, lambda: self._now)
        self.collector = Collector(
            plan.roles, plan.scenario.workload.requests, lambda: scores(self.supernodes.any, self._sharing)
        )
        self._plan = plan
        self._on_event = on_event
        self._now = 0.0
        agents = {group: agent_class(plan.scenario, group) for group in plan.scenario.groups}
        self._punctual = {role.name for role in plan.roles if agents[role.group].punctual}
        self._host_of: dict[str, AgentHost] = {}
        self._sharing: dict[str, float] = {}
        self._online: set[str] = set()
        self._alarms: dict[str, float] = {}
        self._spare_invites: dict[str, str] = {}
        self._under_way: dict[str, asyncio.Task[None]] = {}
        self._put_off: list[Event] = []  # joins and leaves that are waiting for a supernode to come up

    async def run(self, hosts: Sequence[AgentHost]) -> None:
        turns = cycle(hosts)
        together = dict(zip(self._plan.scenario.groups, turns, strict=False))
        for role in self._plan.roles:
            self._host_of[role.name] = together[role.group] if role.name in self._punctual else next(turns)
        for event in timeline(self._plan):
            await self._wake_those_due(event.time)
            if event.action in ("fail", "recover"):
                await self._change_supernodes(event)
            elif self.supernodes.up:
                await self._begin(Cue(*event), event)
            elif event.action == "ask":
                self.collector.add(Outcome(event.time, event.member, "unconnected"))
                self._on_event(event)
            else:
                self._put_off.append(event)
        await self._wait_until_fewer_than(1)
        await self._wake_those_due(math.inf)

    async def _wake_those_due(self, time: float) -> None:
        """Wait for the punctual agents, and wake each whose alarm is due by `time`, before the clock moves
        on.
        """
        while time > self._now or self._alarms:
            for member in self._punctual & self._under_way.keys():
                await self._under_way.pop(member)
            if not self._alarms or not self.supernodes.up or (first := min(self._alarms.values())) > time:
                return
            for member in [member for member, alarm in self._alarms.items() if alarm == first]:
                del self._alarms[member]
                await self._begin(Cue(first, member, "wake"))

    async def _change_supernodes(self, event: Event) -> None:
        await self._wait_until_fewer_than(1)
        self._now, number = event.time, int(event.member)
        await (self.supernodes.stop(number) if event.action == "fail" else self.supernodes.start(number))
        await self.supernodes.settle(len(self._online))
        while self.supernodes.up and self._put_off:
            event = self._put_off.pop(0)
            await self._begin(Cue(*event), event)

    async def _begin(self, cue: Cue, event: Event | None = None) -> None:
        most = max(1, min(_MOST_AT_ONCE, len(self._plan.roles) // _MEMBERS_PER_REQUEST))
        # Members that join at time 0 must all have joined before the first request starts.
        await self._wait_until_fewer_than(most if self._now or not cue.time else 1, cue.member)
        self._now = max(self._now, cue.time)
        self.supernodes.maintain_ledger()
        self._under_way[cue.member] = asyncio.create_task(self._perform(cue, event))

    async def _perform(self, cue: Cue, event: Event | None) -> None:
        member = cue.member
        if member in self._punctual and member not in self._spare_invites:
            self._spare_invites[member] = str(await self.supernodes.any.invite(uses=1))
        done = await self._host_of[member].perform(cue._replace(spare_invite=self._spare_invites.get(member)))
        self._sharing[member] = done.sharing
        if done.alarm is not None:
            self._alarms[member] = done.alarm
        if done.used_invite:
            del self._spare_invites[member]
            self.collector.count_invite(member)
        for outcome in done.outcomes:
            self.collector.add(outcome)
        if event:
            (self._online.discard if event.action == "leave" else self._online.add)(member)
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
