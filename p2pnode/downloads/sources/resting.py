"""Tracks the providers that a download avoids for a while after a failure."""

import time
from collections import Counter
from collections.abc import Iterator

from protocol.limits import MAX_UNRECEIPTED

_THIN_TICKETS_FORGIVEN = 8


class Resting:
    """The providers that are resting, which means that they are not asked for now.

    Under each ticket, a provider can claim up to MAX_UNRECEIPTED bytes that it never sent, and the downloader
    is charged for them. A ticket that delivered less than that is called thin. After several thin tickets,
    each further one doubles the provider's rest, which limits what the provider can gain.
    """

    def __init__(self, first: float, longest: float) -> None:
        self._first = first
        self._longest = longest
        self._until: dict[str, float] = {}
        self._thin: Counter[str] = Counter()

    def __iter__(self) -> Iterator[str]:
        return iter(self._until)

    def __len__(self) -> int:
        return len(self._until)

    def add(self, provider: str, received: int, doublings: int = 0) -> None:
        """Start a rest for a provider whose ticket ended early, after it delivered `received` bytes."""
        self._thin[provider] = max(self._thin[provider] + 1 - received // MAX_UNRECEIPTED, 0)
        doublings = min(max(doublings, self._thin[provider] - _THIN_TICKETS_FORGIVEN), 16)
        self._until[provider] = time.monotonic() + min(self._first * 2**doublings, self._longest)

    def wake(self) -> None:
        """Forget the rests that are over."""
        now = time.monotonic()
        self._until = {provider: until for provider, until in self._until.items() if until > now}
