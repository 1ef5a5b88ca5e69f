"""Drives a swarm whose transfers take time, so that its time to finish can be measured.

The scenario's clock flows while any request is under way, and jumps to the next event while none is. A member may
have several requests under way. The flow is faster than real time, but the supernodes' clock does not hurry with
it: partners renew their offers by real time, and a supernode with a faster clock would forget them.
"""

import asyncio
import dataclasses
import math
import time
from collections import deque

from testbed.live.agent_group import Cue
from testbed.live.driving.driver import Driver
from testbed.outcome import Outcome
from testbed.timeline import Event, timeline


class PacedDriver(Driver):
    _flowed = 0.0  # real seconds for which the clock has flowed, before `_flows_since`
    _flows_since: float | None = None

    def _flow(self) -> float:
        return self._flowed + (0.0 if self._flows_since is None else time.monotonic() - self._flows_since)

    def _supernode_time(self) -> float:
        return self._now + self._flow()

    def _scenario_time(self) -> float:
        return self._now + self._flow() * self._contents.speed

    async def _follow_timeline(self) -> None:
        events = deque(timeline(self._plan))
        while events and events[0].action == "join":
            await self._begin(Cue(*events[0]), events.popleft())
        await self._wait_until_fewer_than(1)
        while events or self._under_way or (self._alarms and self._awaits_outcomes):
            due = min([events[0].time if events else math.inf, *self._alarms.values()])
            if await self._reach(due):
                self._start_due(due, events)

    async def _reach(self, due: float) -> bool:
        """Let the clock flow or jump to `due`, and say whether it got there before a request ended."""
        left = due - self._scenario_time()
        if left > 0 and not self._under_way:
            await self._advance(self._now + left)
        elif left > 0:
            timeout = left / self._contents.speed if left < math.inf else None
            ended = await self._reap(timeout)
            if not self._under_way:
                self._flowed, self._flows_since = self._flow(), None
            return not ended
        return True

    def _start_due(self, due: float, events: deque[Event]) -> None:
        self._flows_since = self._flows_since or time.monotonic()
        event = events.popleft() if events and events[0].time == due else None
        if event:
            cue = Cue(*event)
        else:
            cue = Cue(due, min(self._alarms, key=self._alarms.__getitem__), "wake")
            del self._alarms[cue.member]
        self._under_way[asyncio.create_task(self._perform(cue, event))] = cue

    async def _record(self, outcome: Outcome) -> None:
        await super()._record(dataclasses.replace(outcome, time=self._scenario_time()))
