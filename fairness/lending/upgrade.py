"""Moves a ledger from credit alone to lending."""

from fairness.community import Community


def begin_lending(community: Community, now: float) -> None:
    """Forgive every debt and refill every allowance, so that no member is worse off.

    Under credit alone, honest members ran up debts that they had no way to pay, and in a small network they were
    served in spite of them. A creditor loses nothing from its balance, which never counted what it was owed.
    """
    debts = community.credit.debts
    for debtor in sorted(debts.creditors):
        for creditor, debt in debts.of(debtor, now).items():
            debts.write_down(debtor, creditor, debt, now)
    for member in [member for member, record in community.records.items() if record.spent or record.unsigned]:
        record = community.edit(member, now)
        record.spent = record.unsigned = 0.0
