"""How long a refused member has to wait, if it stays online, finishes its downloads and gives nothing."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fairness.community import Community

_LONGEST = 100 * 365 * 86400.0


def time_to_service(community: Community, member: str, now: float) -> float | None:
    """Seconds until the balance is positive, or None if waiting will not do.

    While a debt lasts, the allowance stays empty and so refills at its full rate. The debt fades besides.
    """
    rules, shortfall = community.rules, max(-community.credit.balance(member, now), 0.0)
    refilling, fading = rules.allowance / rules.refill, math.log(2) / rules.half_life
    return min(math.log1p(shortfall * fading / refilling) / fading, _LONGEST) if refilling else None
