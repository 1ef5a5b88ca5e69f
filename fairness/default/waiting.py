"""Works out how long a refused member must wait under the default policy.

The estimate assumes that the member stays online, finishes its downloads and uploads nothing.
"""

import math

from fairness.community import Community

_LONGEST = 100 * 365 * 86400.0


def time_to_service(community: Community, member: str, now: float) -> float | None:
    """Return the seconds until the balance is positive, or None if waiting alone will never be enough."""
    shortfall = -community.credit.balance(member, now)
    waits = [time_to_refill(community, shortfall)]
    for lapse in community.lapses(member, now):
        shortfall -= lapse.size
        waits.append(max(lapse.seconds, time_to_refill(community, shortfall)))
    return min(waits) if min(waits) < math.inf else None


def time_to_refill(community: Community, shortfall: float) -> float:
    """Return the seconds until a shortfall is gone.

    While a debt lasts, the allowance stays empty and so refills at its full rate. The debt also fades.
    """
    rules = community.rules
    refilling, fading = rules.allowance / rules.refill, math.log(2) / rules.half_life
    if shortfall < 0:
        return 0.0
    return min(math.log1p(shortfall * fading / refilling) / fading, _LONGEST) if refilling else math.inf
