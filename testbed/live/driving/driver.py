"""Tells a swarm's members when to act, in the order of the timeline, and advances the swarm's clock."""

import asyncio
import dataclasses
from collections.abc import Callable, Sequence
from itertools import cycle
from pathlib import Path

from testbed.live.agent_group import AgentHost, Cue
from testbed.live.agent_types import LOOPBACK, agent_class
from testbed.live.contents import Contents
from testbed.live.supernodes import Supernodes, scores
from testbed.measuring.metrics import Collector
from testbed.outcome import Outcome
from testbed.plan import Plan
from testbed.timeline import Event, request_count, timeline

# A simulated request sees the effects of all earlier ones, but a live request misses those still under way.
# Only a few may overlap, so that live results stay close to simulated ones.
_MOST_AT_ONCE = 24
_MEMBERS_PER_REQUEST = 4
# The clock runs at most this many seconds ahead of an unfinished action. Otherwise a ticket could expire in
# use, or a lent file could count as missing while its borrower lists it.
_MOST_AHEAD = 240.0
_COUNTING_INTERVAL = 60.0  # seconds of the scenario between counts of the borrowers' time


class Driver:
    def __init__(self, plan: Plan, scratch: Path, policy: str, on_event: Callable[[Event], None]) -> None:
        self.supernodes = Supernodes(scratch, plan, policy, LOOPBACK, self._supernode_time)
        self._requests = request_count(plan)
        self.collector = Collector(
            plan.roles, self._requests, lambda: scores(self.supernodes.any, self._sharing), plan.files
        )
        self._plan = plan
        self._contents = Contents(plan)
        self._on_event = on_event
        self._now = self._counted = 0.0
        agents = {group: agent_class(plan.scenario, group) for group in plan.scenario.groups}
        self._punctual = {role.name for role in plan.roles if agents[role.group].punctual}
        self._host_of: dict[str, AgentHost] = {}
        self._sharing: dict[str, float] = {}
        self._online: set[str] = set()
        self._alarms: dict[str, float] = {}
        self._spare_invites: dict[str, str] = {}
        self._under_way: dict[asyncio.Task[None], Cue] = {}
        self._put_off: list[Event] = []  # joins and leaves that are waiting for a supernode to come up

    def _supernode_time(self) -> float:
        return self._now

    @property
    def _awaits_outcomes(self) -> bool:
        return self.collector.outcomes < self._requests

    async def run(self, hosts: Sequence[AgentHost]) -> None:
        turns = cycle(hosts)
        together = dict(zip(self._plan.scenario.groups, turns, strict=False))
        for role in self._plan.roles:
            self._host_of[role.name] = together[role.group] if role.name in self._punctual else next(turns)
        await self._follow_timeline()

    async def _follow_timeline(self) -> None:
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
        while self._alarms and self._awaits_outcomes and self.supernodes.up:
            await self._wake_those_due(min(self._alarms.values()))
            await self._wait_until_fewer_than(1)

    async def _wake_those_due(self, time: float) -> None:
        """Wait for the punctual agents, and wake each agent whose alarm is due by `time`."""
        while time > self._now or self._alarms:
            await self._wait_for(lambda cue: cue.member in self._punctual)
            if not self._alarms or not self.supernodes.up or (first := min(self._alarms.values())) > time:
                return
            for member in [member for member, alarm in self._alarms.items() if alarm == first]:
                self._alarms.pop(member, None)
                await self._begin(Cue(first, member, "wake"))

    async def _change_supernodes(self, event: Event) -> None:
        await self._wait_until_fewer_than(1)
        await self._advance(event.time)
        number = int(event.member)
        await (self.supernodes.stop(number) if event.action == "fail" else self.supernodes.start(number))
        await self.supernodes.settle(len(self._online))
        while self.supernodes.up and self._put_off:
            event = self._put_off.pop(0)
            await self._begin(Cue(*event), event)

    async def _begin(self, cue: Cue, event: Event | None = None) -> None:
        most = max(1, min(_MOST_AT_ONCE, len(self._plan.roles) // _MEMBERS_PER_REQUEST))
        # Members that join at time 0 must all have joined before the first request starts.
        await self._wait_until_fewer_than(most if self._now or not cue.time else 1)
        await self._wait_for(lambda earlier: _must_precede(earlier, cue))
        await self._advance(cue.time)
        self._under_way[asyncio.create_task(self._perform(cue, event))] = cue

    async def _advance(self, time: float) -> None:
        """Move the clock on. Borrowers are counted before and after, so that only their time online counts."""
        if is_counting := time - self._counted >= _COUNTING_INTERVAL:
            self._counted = time
            await self.supernodes.count_time()
        self._now = max(self._now, time)
        self.supernodes.maintain_ledger()
        if is_counting:
            await self.supernodes.count_time()

    async def _perform(self, cue: Cue, event: Event | None) -> None:
        member = cue.member
        if member in self._punctual and member not in self._spare_invites:
            self._spare_invites[member] = str(await self.supernodes.any.invite(uses=1))
        done = await self._host_of[member].perform(cue._replace(spare_invite=self._spare_invites.get(member)))
        if cue.action == "leave":
            await self.supernodes.see_off(member)
        self._sharing[member] = done.sharing
        if done.alarm is not None:
            self._alarms[member] = done.alarm
        if done.used_invite:
            del self._spare_invites[member]
            self.collector.count_invite(member)
        for outcome in done.outcomes:
            await self._record(outcome)
        if event:
            (self._online.discard if event.action == "leave" else self._online.add)(member)
            self._on_event(event)

    async def _record(self, outcome: Outcome) -> None:
        # A member whose search is refused does not learn whether anybody had the file.
        if outcome.file and not outcome.served and not self.supernodes.any.ledger.community.policy.lends:
            offered = await self.supernodes.is_offered(
                self._contents.entry(outcome.file).file, outcome.member
            )
            outcome = dataclasses.replace(outcome, offered=offered)
        self.collector.add(outcome)

    async def _wait_until_fewer_than(self, count: int) -> None:
        while len(self._under_way) >= count:
            await self._reap()

    async def _wait_for(self, matters: Callable[[Cue], bool]) -> None:
        while any(map(matters, self._under_way.values())):
            await self._reap()

    async def _reap(self, patience: float | None = None) -> bool:
        """Wait until an action under way ends, and say whether one did within `patience` real seconds."""
        ended, _ = await asyncio.wait(self._under_way, timeout=patience, return_when=asyncio.FIRST_COMPLETED)
        for task in ended:
            del self._under_way[task]
            task.result()
        return bool(ended)

    async def abandon(self) -> None:
        for task in self._under_way:
            task.cancel()
        await asyncio.gather(*self._under_way, return_exceptions=True)


def _must_precede(earlier: Cue, cue: Cue) -> bool:
    """Say whether an action must end before a later one begins. Transfers take no time, so no leave cuts one off."""
    may_cut_off = {earlier.action, cue.action} in ({"ask", "leave"}, {"wake", "leave"})
    return earlier.member == cue.member or may_cut_off or cue.time - earlier.time > _MOST_AHEAD
