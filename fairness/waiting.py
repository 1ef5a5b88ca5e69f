"""How long a refused member has to wait, if it stays online, finishes its downloads and gives nothing."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from fairness.transfer import AdmissionKey

if TYPE_CHECKING:
    from fairness.community import Community

_LONGEST = 100 * 365 * 86400.0


class Lapse(NamedTuple):
    """A download that was given up stops counting after at most `seconds`, which frees `size` bytes."""

    seconds: float
    size: int
    key: AdmissionKey


def lapses(community: Community, member: str, now: float) -> list[Lapse]:
    """The given-up downloads that count against a member, the soonest to end first."""
    admissions, keeps_credit, found = community.admissions, community.policy.keeps_credit, []
    for mate in community.members.household(member) if keeps_credit else (member,):
        for key in admissions.released(mate):
            end = max(admissions[key].expires, community.escrow.open_until(key) if keeps_credit else 0.0)
            found.append(Lapse(max(end - now, 0.0), admissions[key].promised, key))
    return sorted(found)


def time_to_lapse(community: Community, member: str, now: float) -> float | None:
    """Seconds until enough given-up downloads have ended to make the balance positive, or None if all are too few."""
    balance = community.policy.balance(community, member, now)
    for lapse in lapses(community, member, now):
        if (balance := balance + lapse.size) > 0:
            return lapse.seconds
    return None


def time_to_service(community: Community, member: str, now: float) -> float | None:
    """Seconds until the balance is positive under the default policy, or None if waiting will not do."""
    shortfall = -community.credit.balance(member, now)
    waits = [_time_to_refill(community, shortfall)]
    for lapse in lapses(community, member, now):
        shortfall -= lapse.size
        waits.append(max(lapse.seconds, _time_to_refill(community, shortfall)))
    return min(waits) if min(waits) < math.inf else None


def _time_to_refill(community: Community, shortfall: float) -> float:
    """While a debt lasts, the allowance stays empty and so refills at its full rate. The debt fades besides."""
    rules = community.rules
    refilling, fading = rules.allowance / rules.refill, math.log(2) / rules.half_life
    if shortfall < 0:
        return 0.0
    return min(math.log1p(shortfall * fading / refilling) / fading, _LONGEST) if refilling else math.inf
