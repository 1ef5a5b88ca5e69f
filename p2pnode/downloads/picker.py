"""Which source fetches which pieces."""

from collections import deque
from collections.abc import Collection

from protocol.files import piece_count, piece_length

# A piece that has been awaited for this long is asked of an idle source as well.
PATIENCE = 2.0
# Near the end requests shrink, so that sources finish together.
_TAIL_SHARES = 4


class Picker:
    """Holds no clock and does no I/O. A source is any name that is unique to one ticket."""

    def __init__(self, size: int, have: Collection[int] = ()) -> None:
        self.size = size
        self._free = deque(index for index in range(piece_count(size)) if index not in have)
        self._missing = len(self._free)
        self._claims: dict[int, dict[bytes, float]] = {}  # pieces under way: by whom, and since when
        self.verified_bytes = sum(piece_length(size, index) for index in have)

    @property
    def complete(self) -> bool:
        return not self._missing

    @property
    def unclaimed(self) -> int:
        return len(self._free)

    def claim(self, source: bytes, most: int, now: float) -> range:
        """A run of up to `most` pieces for a source to fetch; empty if there is nothing for it just now."""
        if self._free:
            most = min(most, max(len(self._free) // _TAIL_SHARES, 1))
            first = end = self._free[0]
            while self._free and self._free[0] == end and end - first < most:
                end = self._free.popleft() + 1
            run = range(first, end)
        else:
            overdue = [
                index
                for index, holders in self._claims.items()
                if source not in holders and now - max(holders.values()) >= PATIENCE
            ]
            run = range(max(overdue), max(overdue) + 1) if overdue else range(0)
        for index in run:
            self._claims.setdefault(index, {})[source] = now
        return run

    def arrived(self, index: int) -> int:
        """Note a verified piece. Returns its length, or 0 if another source was first with it."""
        if self._claims.pop(index, None) is None:
            return 0
        self._missing -= 1
        self.verified_bytes += piece_length(self.size, index)
        return piece_length(self.size, index)

    def release(self, source: bytes) -> None:
        """Give back whatever a source has claimed and not delivered."""
        for index in sorted(self._claims, reverse=True):
            self._claims[index].pop(source, None)
            if not self._claims[index]:
                del self._claims[index]
                self._free.appendleft(index)
