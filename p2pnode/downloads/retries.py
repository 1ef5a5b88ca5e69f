"""Spaces out the retries of waiting jobs, so that hundreds of them cost no more than a few.

Jobs that wait for the same reason share a budget of tries. They all try again at once when one of them gets
going, or when a member comes online.
"""

import asyncio
import contextlib
from collections import Counter

from nodekit.errors import UserError
from nodekit.pacing import Pacer
from nodekit.tasks import wait_for_event
from p2pnode.search.listing import Lister

_TRIES_A_SECOND, _BURST = 3.0, 64
_LOOK_FOR_MEMBERS = 3.0  # seconds


class Retries:
    def __init__(self, lister: Lister) -> None:
        self._lister = lister
        self._budgets: dict[str, tuple[Pacer, asyncio.Event]] = {}  # by reason
        self._sleepers: Counter[str] = Counter()
        self._delayed = 0  # the sleepers that are held back by a budget
        self._has_delayed = asyncio.Event()

    async def wait(self, why: str, seconds: float, tries: int) -> None:
        """Wait for `seconds`, or for longer if the last round's `tries` have overdrawn the budget."""
        if why not in self._budgets:
            self._budgets = {
                key: each for key, each in self._budgets.items() if self._sleepers[key] or not each[0].is_idle
            }
            self._budgets[why] = Pacer(_TRIES_A_SECOND, _BURST), asyncio.Event()
        budget, woken = self._budgets[why]
        delay = budget.delay(tries)
        is_delayed = delay > max(seconds, _LOOK_FOR_MEMBERS)
        self._sleepers[why] += 1
        self._delayed += is_delayed
        if is_delayed:
            self._has_delayed.set()
        try:
            await wait_for_event(woken, max(delay, seconds))
        finally:
            self._sleepers -= Counter([why])
            self._delayed -= is_delayed

    def wake(self, why: str) -> None:
        if budget := self._budgets.pop(why, None):
            budget[1].set()

    async def watch_members(self) -> None:
        """Wake every job when a member comes online, for as long as some job is held back."""
        while await wait_for_event(self._has_delayed, None):
            self._has_delayed.clear()
            before: set[str] | None = None
            arrived = False
            while self._delayed:
                with contextlib.suppress(UserError):
                    online = set(await self._lister.names() or ())
                    # The jobs are woken one look later, by when the member has listed its files.
                    for why in list(self._budgets) if arrived else ():
                        self.wake(why)
                    arrived, before = before is not None and bool(online - before), online
                await asyncio.sleep(_LOOK_FOR_MEMBERS / (3 if arrived else 1))
