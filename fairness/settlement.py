"""Paying debts. This only moves credit: the payer's balance counted the debt already."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fairness.debts import COMMONS, DUST

if TYPE_CHECKING:
    from fairness.community import Community


def settle(community: Community, member: str, now: float) -> None:
    """Pay what a member's household owes, as far as it can."""
    for mate in community.members.household(member):
        if mate in community.credit.debts.creditors:
            _settle(community, mate, now)


def _settle(community: Community, debtor: str, now: float) -> None:
    """Each creditor gets what it would if it were paid last, since any of them may be an accomplice.

    If a debtor is short and has several, that leaves funds over. They go to the commons in the creditors'
    stead, so that the debts shrink and the allowance has room to refill.
    """
    credit = community.credit
    due = {
        creditor: debt - held
        for creditor, debt in credit.debts.of(debtor, now).items()
        if debt - (held := community.escrow.held(debtor, creditor)) > DUST
    }
    if not due:
        return
    shortfall = max(-credit.balance(debtor, now), 0.0)
    for creditor, debt in due.items():
        if debt - shortfall > DUST:
            paid = _pay(community, debtor, creditor, debt - shortfall, now)
            credit.debts.add(debtor, creditor, -paid, now)
            due[creditor] -= paid
    total = sum(due.values())
    if total - shortfall > DUST:
        paid = _pay(community, debtor, COMMONS, total - shortfall, now)
        for creditor, debt in due.items():
            credit.debts.write_down(debtor, creditor, paid * debt / total, now)


def _pay(community: Community, debtor: str, creditor: str, amount: float, now: float) -> float:
    """From the allowance first, since it refills, and then from credit. Returns how much that came to."""
    from_allowance = min(amount, max(community.credit.allowance_left(debtor, now), 0.0))
    from_credit = min(amount - from_allowance, max(community.credit.earned(debtor, now), 0.0))
    record = community.edit(debtor, now)
    record.credit -= from_credit
    record.spent += from_allowance
    community.edit(creditor, now).credit += from_credit + from_allowance
    return from_credit + from_allowance
