"""How lasting state ages. This is the one place that says which fields fade, and how fast.

Every field of a Record, Pair or Opinion is of one of three kinds, so that books kept in several places
can be combined in any order: a sum that fades (`FADING`), a time of which the latest wins (`LATEST`), or
else a plain sum. Bring two records to the same `as_of` with `age` before adding them.
"""

import math
from collections.abc import Callable

from fairness.model.record import Opinion, Pair, Record
from fairness.model.rules import Rules

Pace = Callable[[float, Rules], float]


def memory(elapsed: float, rules: Rules) -> float:
    """What is left of a deed, good or bad, after `elapsed` seconds."""
    return math.exp2(-elapsed / rules.half_life) if elapsed > 0 else 1.0


def refill(elapsed: float, rules: Rules) -> float:
    """What is left of spent allowance. An empty allowance refills at the rate of one in `rules.refill`."""
    return math.exp(-elapsed / rules.refill) if elapsed > 0 else 1.0


FADING: dict[type, dict[Pace, tuple[str, ...]]] = {
    Record: {refill: ("spent",), memory: ("credit", "unsigned")},
    Pair: {memory: ("unpaid", "written_down", "praise", "fault", "unserved")},
    Opinion: {memory: ("genuine", "fake")},
}

LATEST: dict[type, tuple[str, ...]] = {
    Record: ("as_of", "cooldown_until", "delisted_until", "contended_until"),
    Pair: ("as_of", "rated_at", "accused_at"),
    Opinion: ("as_of",),
}


def age(entry: Record | Pair | Opinion, now: float, rules: Rules) -> None:
    """Bring the fading fields up to `now`. Doing so more often changes no result."""
    if now > entry.as_of:
        for pace, fields in FADING[type(entry)].items():
            left = pace(now - entry.as_of, rules)
            for field in fields:
                setattr(entry, field, getattr(entry, field) * left)
        entry.as_of = now
