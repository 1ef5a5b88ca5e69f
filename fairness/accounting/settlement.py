"""Pays debts. Paying does not change the debtor's balance, which already counted the debt."""

from fairness.accounting.credit import Credit
from fairness.accounting.debts import COMMONS, DUST
from fairness.accounting.tables import Tables


def settle(tables: Tables, credit: Credit, member: str, now: float) -> None:
    """Pay what a member's household owes, as far as it can."""
    for each in tables.members.household(member):
        if each in credit.debts.creditors:
            _settle(tables, credit, each, now)


def _settle(tables: Tables, credit: Credit, debtor: str, now: float) -> None:
    """Pay one member's debts, apart from the amounts that are still in escrow.

    If the debtor cannot pay all its debts, each creditor gets its debt less the whole shortfall, or nothing.
    Any creditor may be an accomplice, so none is paid at another's expense.

    With several creditors, this rule leaves some of the debtor's allowance or credit unused. That remainder
    goes to the commons and is taken off the debts, so that they shrink and the allowance has room to refill.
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
    """Pay up to `amount`, and return how much was paid.

    The allowance is spent before credit, since it refills.
    """
    from_allowance = min(amount, max(credit.allowance_left(debtor, now), 0.0))
    from_credit = min(amount - from_allowance, max(credit.earned(debtor, now), 0.0))
    record = tables.edit(debtor, now)
    record.credit -= from_credit
    record.spent += from_allowance
    tables.edit(creditor, now).credit += from_credit + from_allowance
    return from_credit + from_allowance
