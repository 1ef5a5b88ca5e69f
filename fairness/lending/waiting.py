"""Works out when a refused download will fit the member's balance, if it stays online and uploads nothing."""

import math

from fairness.community import Community
from fairness.default.waiting import time_to_refill
from fairness.model.fading import memory, refill

_STEPS_IN_A_REFILL, _REFILLS = 2000, 8  # after eight refill times, an allowance is as good as full


def time_to_afford(community: Community, member: str, size: float, now: float) -> float:
    """Return the seconds after which the balance covers `size` bytes, or infinity if it never will."""
    lapses = community.lapses(member, now)
    waits, balance = [_time_to_reach(community, member, size, now)], community.credit.balance(member, now)
    for lapse in lapses:
        if (balance := balance + lapse.size) >= size:
            waits.append(lapse.seconds)
    return min(waits)


def _time_to_reach(community: Community, member: str, size: float, now: float) -> float:
    credit, rules = community.credit, community.rules
    balance, allowance_left = credit.balance(member, now), max(credit.allowance_left(member, now), 0.0)
    if balance >= size:
        return 0.0
    # Missing loans are paid only once they have become debt, and the allowance may stand full until then.
    loans = (
        loan for each in community.members.household(member) for _, loan in community.lending.unlisted(each)
    )
    delay = max((loan.due + rules.loan_term - now for loan in loans if loan.due <= now), default=0.0)
    if balance < 0:
        delay, balance = max(delay, 0.0) + time_to_refill(community, -balance), 0.0
    spent, earned = rules.allowance - min(balance, allowance_left), max(balance - allowance_left, 0.0)
    if size >= rules.allowance + earned:
        return math.inf
    step = rules.refill / _STEPS_IN_A_REFILL
    # The allowance refills while the credit fades, so this starts from the time that the refill alone would take.
    seconds = rules.refill * math.log(spent / (rules.allowance + earned - size))
    while rules.allowance - spent * refill(seconds, rules) + earned * memory(seconds, rules) < size:
        seconds += max(step, seconds / 100)
        if seconds > _REFILLS * rules.refill:
            return math.inf
    return max(delay, 0.0) + seconds
