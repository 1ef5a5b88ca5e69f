"""Keeps simulated time, and runs the actions that are scheduled on it."""

import heapq
from collections.abc import Callable
from itertools import count


class Clock:
    """Runs actions in order of time.

    Actions due at the same time run in the order that they were scheduled.
    """

    def __init__(self) -> None:
        self.now = 0.0
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()

    def after(self, delay: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (self.now + delay, next(self._order), action))

    def step(self) -> bool:
        """Run the next action, and say whether there was one."""
        if not self._agenda:
            return False
        self.now, _, action = heapq.heappop(self._agenda)
        action()
        return True

    def advance(self, time: float) -> None:
        while self._agenda and self._agenda[0][0] <= time:
            self.step()
        self.now = time
