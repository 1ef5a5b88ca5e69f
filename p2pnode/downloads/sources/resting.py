"""Which providers a download leaves alone for now, and for how long."""

import time
from collections import Counter
from collections.abc import Iterator

from protocol.limits import MAX_UNRECEIPTED

_THIN_TICKETS_FORGIVEN = 8


class Resting:
    """A provider can overstate what it sent by MAX_UNRECEIPTED under each ticket, and the downloader pays that.

    So the rest also doubles with each ticket that brought less than that, once there have been several.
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
        """Rest a provider whose ticket has ended early, after bringing `received` bytes."""
        self._thin[provider] = max(self._thin[provider] + 1 - received // MAX_UNRECEIPTED, 0)
        doublings = min(max(doublings, self._thin[provider] - _THIN_TICKETS_FORGIVEN), 16)
        self._until[provider] = time.monotonic() + min(self._first * 2**doublings, self._longest)

    def wake(self) -> None:
        """Forget the rests that are over."""
        now = time.monotonic()
        self._until = {provider: until for provider, until in self._until.items() if until > now}
