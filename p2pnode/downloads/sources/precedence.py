"""Makes a source give way to a player that is reading a file while it arrives.

A source of another file sends no request while its provider is sending the played one. Requests that were
already sent are broken off if a player has waited for a while behind them. That is a last resort, because
the member is charged for the bytes that were on their way.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass, field

from p2pnode.downloads.context import Context
from p2pnode.transfer.assembly import Assembly
from protocol.files import PIECE_SIZE
from protocol.limits import TICKET_LIFETIME
from protocol.records import Ticket

CHECK_INTERVAL = 0.2
# Requests are sized to be answered well within this many seconds, so those of a steady provider are never
# broken off for a seek.
_READER_PATIENCE = 1.0
# A source that gives way still fetches one piece this often, so that its ticket does not expire.
_LONGEST_HOLD = TICKET_LIFETIME / 5


@dataclass(eq=False)
class Lane:
    """The state of one of a source's connections."""

    most: int = 1  # the most pieces to ask for in the next request
    requested: list[int] = field(default_factory=list)  # the pieces that have yet to arrive, in order
    since: float = 0.0  # when the answer to the current request began to be awaited
    keeps_ticket_alive: bool = False
    deadline: asyncio.Timeout | None = None


class Precedence:
    def __init__(self, context: Context, assembly: Assembly, ticket: Ticket) -> None:
        self.has_broken_off = False
        self._readers = context.trading.readers
        self._pacer = context.pacer
        self._assembly = assembly
        self._ticket = ticket

    @property
    def must_give_way(self) -> bool:
        """Whether a played file needs this provider, or needs a download limit that is being used up."""
        is_limited = self._pacer.rate and not self._pacer.is_idle
        return bool(self._preferred(None if is_limited else self._ticket.provider))

    def _preferred(self, provider: str | None) -> list[str]:
        if self._ticket.size <= PIECE_SIZE:  # a small file delays the player less than it would be delayed
            return []
        return self._readers.preferred_to(self._ticket.file, provider)

    async def give_way(self, lane: Lane) -> None:
        """Wait until the lane may send its next request."""
        until, lane.keeps_ticket_alive = time.monotonic() + _LONGEST_HOLD, False
        while self.must_give_way and not self._assembly.complete:
            lane.most = 1
            if time.monotonic() > until:
                lane.keeps_ticket_alive = True
                return
            await asyncio.sleep(CHECK_INTERVAL)

    @contextlib.asynccontextmanager
    async def breakable(self, lane: Lane) -> AsyncIterator[None]:
        """Let `check` end the block early. The pieces that the lane was waiting for are then free again."""
        try:
            async with asyncio.timeout(None) as deadline:
                lane.deadline = deadline
                yield
        except TimeoutError:
            if not deadline.expired():
                raise
            self.has_broken_off, lane.most = True, 1
            self._assembly.give_back(self._ticket.id, lane.requested)
            lane.requested.clear()
        finally:
            lane.deadline = None

    def check(self, lane: Lane) -> None:
        """Break off the lane's requests if a player is waiting behind them."""
        if lane.deadline and lane.requested and self._is_in_the_way(lane):
            lane.deadline.reschedule(0)
            lane.deadline = None

    def _is_in_the_way(self, lane: Lane) -> bool:
        if lane.keeps_ticket_alive or time.monotonic() - lane.since < _READER_PATIENCE:
            return False
        if preferred := self._preferred(self._ticket.provider):
            return any(self._readers.awaited(file, _READER_PATIENCE) for file in preferred)
        picker, next_two = self._assembly.picker, lane.requested[:2]
        return len(next_two) == 2 and any(
            piece not in next_two and picker and picker.depends_on(self._ticket.id, piece)
            for piece in self._readers.awaited(self._ticket.file, _READER_PATIENCE)
        )
