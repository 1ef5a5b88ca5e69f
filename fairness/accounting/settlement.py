"""Paying debts. This only moves credit: the payer's balance counted the debt already."""

from fairness.accounting.credit import Credit
from fairness.accounting.debts import COMMONS, DUST
from fairness.accounting.tables import Tables


def settle(tables: Tables, credit: Credit, member: str, now: float) -> None:
    """Pay what a member's household owes, as far as it can."""
    for mate in tables.members.household(member):
        if mate in credit.debts.creditors:
            _settle(tables, credit, mate, now)


def _settle(tables: Tables, credit: Credit, debtor: str, now: float) -> None:
    """Each creditor gets what it would if it were paid last, since any of them may be an accomplice.

    If a debtor is short and has several, that leaves funds over. They go to the commons in the creditors'
    stead, so that the debts shrink and the allowance has room to refill.
    """
    due = {
        creditor: debt - held
        for creditor, debt in credit.debts.of(debtor, now).items()
        if debt - (held := tables.escrow.held(debtor, creditor)) > DUST
    }
    if not due:
        return
    shortfall = max(-credit.balance(debtor, now), 0.0)
    for creditor, debt in due.items():
        if debt - shortfall > DUST:
            paid = _pay(tables, credit, debtor, creditor, debt - shortfall, now)
            credit.debts.add(debtor, creditor, -paid, now)
            due[creditor] -= paid
    total = sum(due.values())
    if total - shortfall > DUST:
        paid = _pay(tables, credit, debtor, COMMONS, total - shortfall, now)
        for creditor, debt in due.items():
            credit.debts.write_down(debtor, creditor, paid * debt / total, now)


def _pay(tables: Tables, credit: Credit, debtor: str, creditor: str, amount: float, now: float) -> float:
    """From the allowance first, since it refills, and then from credit. Returns how much that came to."""
    from_allowance = min(amount, max(credit.allowance_left(debtor, now), 0.0))
    from_credit = min(amount - from_allowance, max(credit.earned(debtor, now), 0.0))
    record = tables.edit(debtor, now)
    record.credit -= from_credit
    record.spent += from_allowance
    tables.edit(creditor, now).credit += from_credit + from_allowance
    return from_credit + from_allowance
