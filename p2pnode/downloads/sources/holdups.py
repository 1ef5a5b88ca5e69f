"""Says why a download receives nothing although it has providers.

Each exchange notes what its connections are waiting for. A download counts as held up only when none of its
exchanges has been sent content for a while, because a short wait between two requests is usual.
"""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator
from enum import Enum

PATIENCE = 3.0  # seconds without content, after which the user is told why
_NAMES_SHOWN = 3


class Holdup(Enum):
    """What a connection waits for. If several apply, the user is told the first."""

    SLOT = "it is in line for an upload slot at {}"
    PLAYER = "a file that is being played goes before it at {}"
    PIECES = "the missing pieces have not reached {} yet"
    ANSWER = "no answer has come from {} yet"


class Holdups:
    """What the connections of one exchange are doing. `provider` is the provider's name."""

    def __init__(self, provider: str, clock: Callable[[], float] = time.monotonic) -> None:
        self.provider = provider
        self.current: list[Holdup] = []
        self._clock = clock
        self._receiving = 0
        self._quiet_since = clock()

    @property
    def is_quiet(self) -> bool:
        return not self._receiving and self._clock() - self._quiet_since >= PATIENCE

    @contextlib.contextmanager
    def waiting(self, holdup: Holdup) -> Iterator[None]:
        self.current.append(holdup)
        try:
            yield
        finally:
            self.current.remove(holdup)

    @contextlib.contextmanager
    def receiving(self) -> Iterator[None]:
        self._receiving += 1
        try:
            yield
        finally:
            self._receiving -= 1
            self._quiet_since = self._clock()


def why_held_up(exchanges: Iterable[Holdups]) -> str:
    """Say why none of a download's exchanges is receiving. The answer is empty if one is, or may soon be."""
    exchanges = list(exchanges)
    if not all(each.is_quiet for each in exchanges):
        return ""
    for holdup in Holdup:
        if names := sorted({each.provider for each in exchanges if holdup in each.current}):
            others = len(names) - _NAMES_SHOWN
            return holdup.value.format(", ".join(names[:_NAMES_SHOWN]) + f" and {others} more" * (others > 0))
    return ""
