"""Limits how many upload requests are served at once, and queues the others."""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from http import HTTPStatus

from fairness.scheduling import Scheduler
from nodekit.pacing import Pacer
from protocol.transfers import Denial

MAX_WAITING_PER_MEMBER = 32
# A request is lagging once it has waited `LAG` seconds for its downloader or its drive. Up to `MAX_LAGGING`
# such requests go on without counting against the number of slots.
MAX_LAGGING = 32
LAG = 2.0  # seconds
# A slot is granted this many seconds before the rate limit has room, so that its bytes are ready in time.
_LEAD = 0.1
_LONGEST_RESERVATION = 4.0  # the most seconds for which one large request keeps the others waiting
_IDLE_CHECK = 0.2


@dataclass(eq=False)
class Slot:
    member: str
    size: int  # the bytes that count as sent until the slot is given back with the real number
    asked: float
    granted: asyncio.Future[None]
    lag: Callable[[], float] = float  # returns the seconds spent waiting for the downloader or drive


class Slots:
    """Grants upload slots. A slot is held for one request, and the scheduler chooses who gets the next.

    Under a rate limit, a further slot is granted only when the slots in use will not fill the limit. The
    scheduler's order therefore divides the bandwidth too. Each piece also arrives as early as the limit
    allows, so that its downloader can pass it on. A member that reads slowly, or not at all, holds up only
    its own requests.
    """

    def __init__(self, slots: int, queue: int, scheduler: Scheduler, pacer: Pacer) -> None:
        self.waiting: list[Slot] = []
        self.contested = asyncio.Event()  # set whenever somebody has to wait
        self._slots = slots
        self._queue = queue
        self._scheduler = scheduler
        self._pacer = pacer
        self._held: set[Slot] = set()
        self._held_by: Counter[str] = Counter()
        self._reserved_until = self._last_granted = 0.0
        self._timer: asyncio.TimerHandle | None = None

    @property
    def full(self) -> bool:
        return self._unopened <= 0

    @property
    def _unopened(self) -> int:
        return self._slots - len(self._held) + min(sum(slot.lag() > LAG for slot in self._held), MAX_LAGGING)

    def serves_others_than(self, member: str) -> bool:
        return self._held_by.total() > self._held_by[member]

    async def take(
        self, member: str, size: int, keep_alive: Callable[[], Awaitable[None]], every: float
    ) -> Slot:
        """Wait for a slot, calling `keep_alive` each `every` seconds. Raises Denial if the queue is full."""
        slot = Slot(member, size, time.monotonic(), asyncio.get_running_loop().create_future())
        self.waiting.append(slot)
        try:
            self._hand_out()
            if not slot.granted.done():
                self._check_room(member)
                self.contested.set()
            while not slot.granted.done():
                await keep_alive()
                await asyncio.wait([slot.granted], timeout=every)
        except BaseException:
            if slot.granted.done():
                self.give_back(slot, 0)
            else:
                self.waiting.remove(slot)
            raise
        return slot

    def _check_room(self, member: str) -> None:
        """Raise Denial if too many requests are waiting, in total or from this member.

        A request does not count if a slot is free for it and it only waits for the rate limit.
        """
        unopened = self._unopened
        theirs = sum(slot.member == member for slot in self.waiting)
        if len(self.waiting) - unopened > self._queue or theirs - unopened > MAX_WAITING_PER_MEMBER:
            raise Denial(HTTPStatus.SERVICE_UNAVAILABLE)

    def resize(self, slot: Slot, size: int) -> None:
        """Correct the number of bytes that are counted for a held slot."""
        self._count(slot.member, slot.size, size)
        slot.size = size

    def give_back(self, slot: Slot, sent: int) -> None:
        self.resize(slot, sent)
        self._held.remove(slot)
        self._held_by -= Counter([slot.member])
        self._hand_out()

    def _count(self, member: str, before: int, after: int) -> None:
        self._scheduler.dealings.add(member, time.monotonic(), sent=after - before)
        if rate := self._pacer.rate:
            self._reserved_until += min(after / rate, _LONGEST_RESERVATION) - min(
                before / rate, _LONGEST_RESERVATION
            )

    def _hand_out(self) -> None:
        if self._timer:
            self._timer.cancel()
        pause = _IDLE_CHECK
        while not self.full and (oldest := self._oldest_of_each()):
            now = time.monotonic()
            if not self._held_by or (now - self._last_granted >= _IDLE_CHECK and self._pacer.is_idle):
                self._reserved_until = now
            if (early := self._reserved_until - _LEAD - now) > 0:
                pause = min(max(early, 0.005), _IDLE_CHECK)
                break
            self._grant(oldest, now)
        if self.waiting:
            self._timer = asyncio.get_running_loop().call_later(pause, self._hand_out)

    def _oldest_of_each(self) -> dict[str, Slot]:
        oldest: dict[str, Slot] = {}
        for slot in self.waiting:
            if self._held_by[slot.member] < self._slots:
                oldest.setdefault(slot.member, slot)
        return oldest

    def _grant(self, oldest: dict[str, Slot], now: float) -> None:
        slot = oldest[self._scheduler.next({member: each.asked for member, each in oldest.items()}, now)]
        self.waiting.remove(slot)
        self._held.add(slot)
        self._held_by[slot.member] += 1
        self._reserved_until, self._last_granted = max(self._reserved_until, now), now
        self._count(slot.member, 0, slot.size)
        slot.granted.set_result(None)
