"""How long a refused member has to wait, if it stays online and nobody downloads from it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from fairness.fading import memory, refill

if TYPE_CHECKING:
    from fairness.community import Community

_LONGEST = 10 * 365 * 86400.0


def time_to_service(community: Community, member: str, now: float) -> float | None:
    """Seconds until the balance is positive, or None if waiting will not do."""
    credit, rules = community.credit, community.rules
    if (balance := credit.balance(member, now)) > 0:
        return 0.0
    mates = community.members.household(member)
    left = credit.allowance_left(member, now)
    promised = sum(community.records[mate].promised for mate in mates)
    owed = sum(max(credit.owed(mate, now) - max(credit.earned(mate, now), 0), 0) for mate in mates)
    rest = balance - left + owed + promised  # credit and unsigned bytes, which only fade
    paid = min(owed, max(left, 0))
    owed, spent = owed - paid, rules.allowance - left + paid

    # While a debt lasts, the allowance stays empty and refills at its full rate, and the debt fades besides.
    rate, fading = rules.allowance / rules.refill, math.log(2) / rules.half_life
    if not rate:
        return None
    repaid = math.log1p(owed * fading / rate) / fading

    def served_after(wait: float) -> bool:
        allowance = rules.allowance - spent * refill(wait - repaid, rules)
        return allowance + rest * memory(wait, rules) > promised

    early, late = repaid, _LONGEST
    if early > late or not served_after(late):
        return None
    while late - early > 1e-3:
        middle = (early + late) / 2
        early, late = (early, middle) if served_after(middle) else (middle, late)
    return late
