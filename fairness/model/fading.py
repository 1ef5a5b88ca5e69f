"""Says which stored fields fade with time, and how fast. No other module defines this.

Every field of a Record, Pair or Opinion is one of three kinds: a sum that fades (`FADING`), a time of which
the latest wins (`LATEST`), or a plain sum. Entries from several supernodes can therefore be combined in any
order. Bring two entries to the same `as_of` with `age` before adding them.
"""

import math
from collections.abc import Callable

from fairness.model.record import Opinion, Pair, Record
from fairness.model.rules import Rules

Pace = Callable[[float, Rules], float]


def memory(elapsed: float, rules: Rules) -> float:
    """Return the fraction of a credit, debt or rating that still counts after `elapsed` seconds."""
    return math.exp2(-elapsed / rules.half_life) if elapsed > 0 else 1.0


def refill(elapsed: float, rules: Rules) -> float:
    """Return the fraction of the spent allowance that is still spent after `elapsed` seconds.

    An empty allowance refills at the rate of one whole allowance in `rules.refill` seconds.
    """
    return math.exp(-elapsed / rules.refill) if elapsed > 0 else 1.0


FADING: dict[type, dict[Pace, tuple[str, ...]]] = {
    Record: {refill: ("spent",), memory: ("credit", "unsigned", "worked_off", "dropped")},
    Pair: {memory: ("unpaid", "written_down", "praise", "fault", "unserved")},
    Opinion: {memory: ("genuine", "fake")},
}

LATEST: dict[type, tuple[str, ...]] = {
    Record: ("as_of", "cooldown_until", "delisted_until", "contended_until", "first_download"),
    Pair: ("as_of", "rated_at", "accused_at"),
    Opinion: ("as_of",),
}


def age(entry: Record | Pair | Opinion, now: float, rules: Rules) -> None:
    """Fade an entry's fields to their values at `now`. Calling this more often changes no result."""
    if now > entry.as_of:
        for pace, fields in FADING[type(entry)].items():
            left = pace(now - entry.as_of, rules)
            for field in fields:
                setattr(entry, field, getattr(entry, field) * left)
        entry.as_of = now
