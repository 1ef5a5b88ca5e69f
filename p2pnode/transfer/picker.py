"""Decides which pieces of a file to fetch from which source.

A set of pieces is an integer with one bit for each piece, as in `protocol.piecemaps`. The endgame begins when
every missing piece has been requested. From then on, an overdue piece may be requested from a second source.

While a player reads the file, the piece that it waits for comes first, and then those just ahead of it.
"""

from collections import deque
from collections.abc import Collection, Iterable, Sequence
from random import Random
from statistics import median_low
from typing import NamedTuple

from protocol.files import piece_count, piece_length
from protocol.piecemaps import map_of, map_of_run

# In the endgame, a piece that has been awaited for this many seconds is also requested from an idle source.
PATIENCE = 2.0
# If pieces usually take longer, the wait is twice their median time, up to this limit. Asking again too early
# is costly, because a piece that is sent twice is charged twice.
_LONGEST_PATIENCE = 20.0
_PACES_KEPT = 9
# Near the end requests shrink, so that sources finish together.
_TAIL_SHARES = 4
READ_AHEAD = 16  # pieces from a reader's position on that are fetched before any others
# A source that is this many times slower than another is kept away from the pieces that a reader needs next.
_MUCH_SLOWER = 4
_LEAST_READER_PATIENCE = 1.0  # seconds before the piece that a reader waits for is asked of a second source


class Focus(NamedTuple):
    """Where players are reading a file."""

    awaited: Sequence[int] = ()  # the missing pieces that hold readers up, the most urgent first
    positions: Sequence[int] = ()  # the next piece of each reader, the newest reader first


UNREAD = Focus()


def rarest(candidates: int, holdings: Collection[int]) -> int:
    """Return the pieces among `candidates` that occur in the fewest of `holdings`."""
    # Count all pieces at once in binary: `digits[n]` holds bit n of every piece's count.
    digits = [0] * len(holdings).bit_length()
    for carry in holdings:
        for place, digit in enumerate(digits):
            digits[place], carry = digit ^ carry, digit & carry
    for digit in reversed(digits):
        candidates = candidates & ~digit or candidates
    return candidates


def first(pieces: int) -> int:
    return (pieces & -pieces).bit_length() - 1


def any_one(pieces: int, rng: Random) -> int:
    """Choose a piece uniformly at random, so that members with the same choices ask for different pieces."""
    skip, index = rng.randrange(pieces.bit_count()), 0
    while half := pieces.bit_length() // 2:
        lower = pieces & (1 << half) - 1
        if skip < lower.bit_count():
            pieces = lower
        else:
            skip, index, pieces = skip - lower.bit_count(), index + half, pieces >> half
    return index


class Picker:
    """Tracks which pieces are verified, requested or free. It reads no clock and does no I/O.

    A source is identified by any bytes that are unique to its ticket. Pieces are picked in order until some
    source reports which pieces it has. From then on, the rarest are picked first.
    """

    def __init__(self, size: int, have: Collection[int] = (), rng: Random | None = None) -> None:
        self.size = size
        self.have = map_of(have, piece_count(size))
        self._all = map_of_run(range(piece_count(size)))
        self._free = self._all & ~self.have
        # For each requested piece: the sources that are fetching it, and when each began.
        self._claims: dict[int, dict[bytes, float]] = {}
        self._holdings: dict[bytes, int] = {}
        self._paces: deque[float] = deque(maxlen=_PACES_KEPT)
        self._patience = PATIENCE
        self._piece_times: dict[bytes, float] = {}  # by source: the seconds that its latest pieces took
        self._read_from = 0  # where the newest reader was last seen
        self._rng = rng or Random()
        self.verified_bytes = sum(piece_length(size, index) for index in have)

    @property
    def complete(self) -> bool:
        return self.have == self._all

    @property
    def unclaimed(self) -> int:
        return self._free.bit_count()

    def holds(self, source: bytes, pieces: int) -> None:
        """Note which pieces a source has. A source that never reports this is assumed to have them all."""
        self._holdings[source] = pieces

    def note_pace(self, seconds: float) -> None:
        """Note how long a piece took from the start of its turn, and adjust when pieces are overdue."""
        self._paces.append(seconds)
        self._patience = min(max(2 * median_low(self._paces), PATIENCE), _LONGEST_PATIENCE)

    def note_piece_time(self, source: bytes, seconds: float) -> None:
        """Note how long a source took for each piece of its latest request, waiting included."""
        self._piece_times[source] = seconds

    def has_work_for(self, source: bytes, now: float) -> bool:
        return bool(self._free & self._holdings.get(source, self._all) or self._overdue(source, now))

    def depends_on(self, source: bytes, index: int) -> bool:
        """Say whether a missing piece is one that this source could fetch and no other source is fetching."""
        is_free = self._free & self._holdings.get(source, self._all) & 1 << index
        return bool(is_free) or self._claims.get(index, {}).keys() == {source}

    def claim(self, source: bytes, most: int, now: float, unsent: int = 0, focus: Focus = UNREAD) -> range:
        """Assign a source up to `most` consecutive pieces. The range is empty if it has nothing to fetch now.

        `unsent` holds the pieces that the source has not yet sent to anybody. Among equally rare pieces,
        those come first.
        """
        if late := [index for index in focus.awaited if self._keeps_reader_waiting(index, source, now)]:
            run = range(late[0], late[0] + 1)
        elif choice := self._free & self._holdings.get(source, self._all):
            start = self._for_readers(source, choice, focus) if focus.positions else None
            if start is None and self._holdings:
                choice = rarest(choice, self._holdings.values())
                choice = choice & unsent or choice
                start = any_one(choice, self._rng)
            elif start is None:
                start = first(choice >> self._read_from << self._read_from or choice)
            most = min(most, max(self.unclaimed // _TAIL_SHARES, 1))
            run = range(start, start + min(first(~(choice >> start)), most))
            self._free &= ~map_of_run(run)
        else:
            overdue = self._overdue(source, now)
            run = range(max(overdue), max(overdue) + 1) if overdue else range(0)
        for index in run:
            self._claims.setdefault(index, {})[source] = now
        return run

    def _for_readers(self, source: bytes, choice: int, focus: Focus) -> int | None:
        """Return the piece among `choice` that serves the readers best, or None if they need none soon."""
        self._read_from = focus.positions[0]
        for index in focus.awaited:
            if choice >> index & 1:
                return index
        ahead = [(first(choice >> at), at) for at in focus.positions if choice >> at]
        distance, position = min(ahead, key=lambda each: each[0], default=(READ_AHEAD, 0))
        if distance >= READ_AHEAD:
            return None
        return choice.bit_length() - 1 if self._lags(source, position + distance) else position + distance

    def _lags(self, source: bytes, index: int) -> bool:
        """Say whether a much faster source has this piece too."""
        return any(
            _MUCH_SLOWER * seconds < self._piece_times.get(source, 0)
            and self._holdings.get(other, self._all) >> index & 1
            for other, seconds in self._piece_times.items()
        )

    def _keeps_reader_waiting(self, index: int, source: bytes, now: float) -> bool:
        """Say whether others have spent far longer on a piece than this source would need for it."""
        claimants = self._claims.get(index)
        if not claimants or source in claimants or not self._holdings.get(source, self._all) >> index & 1:
            return False
        needed = _MUCH_SLOWER * self._piece_times.get(source, PATIENCE)
        return now - max(claimants.values()) >= max(needed, _LEAST_READER_PATIENCE)

    def _overdue(self, source: bytes, now: float) -> list[int]:
        """Return the overdue pieces that this source could also fetch. There are none before the endgame."""
        held = 0 if self._free else self._holdings.get(source, self._all)
        return [
            index
            for index, claimants in self._claims.items()
            if held >> index & 1
            and source not in claimants
            and now - max(claimants.values()) >= self._patience
        ]

    def arrived(self, index: int) -> int:
        """Note a verified piece, and return its length, or 0 if another source delivered it first."""
        if self._claims.pop(index, None) is None:
            return 0
        self.have |= 1 << index
        self.verified_bytes += piece_length(self.size, index)
        return piece_length(self.size, index)

    def release(self, source: bytes) -> None:
        """Forget a source that has ended, and free the pieces that it claimed and did not deliver."""
        self._holdings.pop(source, None)
        self._piece_times.pop(source, None)
        self.give_back(source, list(self._claims))

    def give_back(self, source: bytes, pieces: Iterable[int]) -> None:
        """Free those of these pieces that only this source has claimed."""
        for index in self._claims.keys() & pieces:
            self._claims[index].pop(source, None)
            if not self._claims[index]:
                del self._claims[index]
                self._free |= 1 << index
