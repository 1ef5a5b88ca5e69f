"""Notices a provider that is online, takes a downloader's calls, and never answers a request for content.

A failure counts only if the provider proved its key in that attempt. A provider that is asleep, has crashed or sits
behind a firewall cannot do that, and one that restarts begins a new count.
"""

import contextlib
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from http import HTTPStatus

from nodekit.net.link import SILENCE_TIMEOUT
from p2pnode.downloads.sources.source import Ending, Source
from p2pnode.transfer.channel import Channel
from protocol.permits import Permit

FAILURES = 4
# The seconds between the first call and the last. By then the supernode would have dropped a sleeping provider, to
# which a kept connection can still look open, and a sleeping drive would have woken up.
LASTING = SILENCE_TIMEOUT


class WatchedSource(Source):
    """A source that notes how far it got with its provider."""

    reached_at: float | None = None
    was_answered = False

    @contextlib.asynccontextmanager
    async def connection(self) -> AsyncIterator[Channel]:
        self.reached_at = None
        async with super().connection() as channel:
            self.reached_at = time.monotonic()
            yield channel

    async def expect(self, channel: Channel, length: int, status: int = HTTPStatus.OK) -> None:
        await super().expect(channel, length, status)
        self.was_answered |= status == HTTPStatus.PARTIAL_CONTENT


@dataclass
class _Streak:
    epoch: bytes
    began: float
    failures: int = 0


class Silence:
    """Counts each provider's unanswered attempts in a row, for one download."""

    def __init__(self) -> None:
        self._streaks: dict[str, _Streak] = {}
        self._reported: set[str] = set()

    def earns_notify(self, source: Source, ending: Ending) -> bool:
        """Note how a source ended, and say whether to send a Notify. That is due at most once for a provider."""
        ticket = source.ticket
        streak = self._streaks.pop(ticket.provider, None)
        if (
            not isinstance(source, WatchedSource)
            or isinstance(ticket, Permit)
            or ticket.provider in self._reported
        ):
            return False
        if ending is not Ending.BROKEN or source.reached_at is None or source.was_answered:
            return False
        if streak is None or streak.epoch != ticket.epoch:
            streak = _Streak(ticket.epoch, source.reached_at)
        streak.failures += 1
        if streak.failures >= FAILURES and source.reached_at - streak.began >= LASTING:
            self._reported.add(ticket.provider)
            return True
        self._streaks[ticket.provider] = streak
        return False
