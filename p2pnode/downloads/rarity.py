"""Finding the rarest of some pieces. Sets of pieces are integers, as in `protocol.piecemaps`."""

from collections.abc import Collection
from random import Random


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
