"""Finding the rarest of some pieces. Sets of pieces are integers, as in `protocol.piecemaps`.

Which source fetches which pieces.
"""

from collections import deque
from collections.abc import Collection
from random import Random
from statistics import median_low

from protocol.files import piece_count, piece_length
from protocol.piecemaps import map_of, map_of_run


def rarest(candidates: int, holdings: Collection[int]) -> int:
    """Those of `candidates` that the fewest of `holdings` contain."""
    digits = [0] * len(holdings).bit_length()  # of every piece's count at once, the lowest first
    for carry in holdings:
        for place, digit in enumerate(digits):
            digits[place], carry = digit ^ carry, digit & carry
    for digit in reversed(digits):
        candidates = candidates & ~digit or candidates
    return candidates


def first(pieces: int) -> int:
    return (pieces & -pieces).bit_length() - 1


def any_one(pieces: int, rng: Random) -> int:
    """Each is as likely as the next, so that members who see the same swarm ask for different ones."""
    skip, index = rng.randrange(pieces.bit_count()), 0
    while half := pieces.bit_length() // 2:
        lower = pieces & (1 << half) - 1
        if skip < lower.bit_count():
            pieces = lower
        else:
            skip, index, pieces = skip - lower.bit_count(), index + half, pieces >> half
    return index


# In the endgame, a piece that has been awaited for this long is asked of an idle source as well.
PATIENCE = 2.0
# Where pieces usually take longer, it is twice their time up to this, since a piece sent twice is paid twice.
_LONGEST_PATIENCE = 20.0
_PACES_KEPT = 9
# Near the end requests shrink, so that sources finish together.
_TAIL_SHARES = 4


class Picker:
    """Holds no clock and does no I/O. A source is any name that is unique to one ticket.

    Pieces go in order until a source tells what it holds, and from then on the rarest first.
    """

    def __init__(self, size: int, have: Collection[int] = (), rng: Random | None = None) -> None:
        self.size = size
        self.have = map_of(have, piece_count(size))
        self._all = map_of_run(range(piece_count(size)))
        self._free = self._all & ~self.have
        self._claims: dict[int, dict[bytes, float]] = {}  # pieces under way: by whom, and since when
        self._holdings: dict[bytes, int] = {}
        self._paces: deque[float] = deque(maxlen=_PACES_KEPT)
        self._patience = PATIENCE
        self._rng = rng or Random()
        self.verified_bytes = sum(piece_length(size, index) for index in have)

    @property
    def complete(self) -> bool:
        return self.have == self._all

    @property
    def unclaimed(self) -> int:
        return self._free.bit_count()

    def holds(self, source: bytes, pieces: int) -> None:
        """A source that never says is taken to hold everything."""
        self._holdings[source] = pieces

    def note_pace(self, seconds: float) -> None:
        """A piece took this long from the start of its turn."""
        self._paces.append(seconds)
        self._patience = min(max(2 * median_low(self._paces), PATIENCE), _LONGEST_PATIENCE)

    def has_work_for(self, source: bytes, now: float) -> bool:
        return bool(self._free & self._holdings.get(source, self._all) or self._overdue(source, now))

    def claim(self, source: bytes, most: int, now: float, unsent: int = 0) -> range:
        """A run of up to `most` pieces for a source to fetch; empty if there is nothing for it just now.

        Among equally rare pieces, those that the source has `unsent` to anybody come first.
        """
        if choice := self._free & self._holdings.get(source, self._all):
            if self._holdings:
                choice = rarest(choice, self._holdings.values())
                choice = choice & unsent or choice
            start = any_one(choice, self._rng) if self._holdings else first(choice)
            most = min(most, max(self.unclaimed // _TAIL_SHARES, 1))
            run = range(start, start + min(first(~(choice >> start)), most))
            self._free &= ~map_of_run(run)
        else:
            overdue = self._overdue(source, now)
            run = range(max(overdue), max(overdue) + 1) if overdue else range(0)
        for index in run:
            self._claims.setdefault(index, {})[source] = now
        return run

    def _overdue(self, source: bytes, now: float) -> list[int]:
        """None before the endgame, which begins when every missing piece is under way."""
        held = 0 if self._free else self._holdings.get(source, self._all)
        return [
            index
            for index, holders in self._claims.items()
            if held >> index & 1 and source not in holders and now - max(holders.values()) >= self._patience
        ]

    def arrived(self, index: int) -> int:
        """Note a verified piece. Returns its length, or 0 if another source was first with it."""
        if self._claims.pop(index, None) is None:
            return 0
        self.have |= 1 << index
        self.verified_bytes += piece_length(self.size, index)
        return piece_length(self.size, index)

    def release(self, source: bytes) -> None:
        """A source has ended. Give back whatever it has claimed and not delivered."""
        self._holdings.pop(source, None)
        for index in list(self._claims):
            self._claims[index].pop(source, None)
            if not self._claims[index]:
                del self._claims[index]
                self._free |= 1 << index
