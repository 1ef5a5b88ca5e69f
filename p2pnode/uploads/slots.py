"""Upload slots, and the queue for them."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable
from http import HTTPStatus

from protocol.transfers import Denial

_KEEPALIVE = 0.5  # seconds; well within the shortest stall timeout that a downloader can set
MAX_WAITING_PER_MEMBER = 32


class Slots:
    """A slot is held for one request. A free one goes to the waiting member that holds the fewest."""

    def __init__(self, slots: int, queue: int) -> None:
        self._slots = slots
        self._queue = queue
        self._holders: Counter[str] = Counter()
        self._waiting: dict[asyncio.Future[None], str] = {}

    @property
    def full(self) -> bool:
        return self._holders.total() >= self._slots

    def serves_others_than(self, member: str) -> bool:
        return self._holders.total() > self._holders[member]

    @contextlib.asynccontextmanager
    async def held_by(self, member: str, keep_alive: Callable[[], Awaitable[None]]) -> AsyncIterator[None]:
        """Wait for a slot, calling `keep_alive` now and then. A full queue is a Denial."""
        turn: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._waiting[turn] = member
        try:
            self._hand_out()
            theirs = sum(waiter == member for waiter in self._waiting.values())
            if not turn.done() and (len(self._waiting) > self._queue or theirs > MAX_WAITING_PER_MEMBER):
                raise Denial(HTTPStatus.SERVICE_UNAVAILABLE)
            while not turn.done():
                await keep_alive()
                await asyncio.wait([turn], timeout=_KEEPALIVE)
            yield
        finally:
            if turn.done():
                self._holders -= Counter([member])
            else:
                del self._waiting[turn]
            self._hand_out()

    def _hand_out(self) -> None:
        while self._waiting and self._holders.total() < self._slots:
            turn = min(self._waiting, key=lambda turn: self._holders[self._waiting[turn]])
            self._holders[self._waiting.pop(turn)] += 1
            turn.set_result(None)
