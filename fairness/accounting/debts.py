"""Tracks who owes credit to whom, with an index of the pairs that have unpaid bytes."""

from fairness.accounting.tables import Tables
from fairness.model.fading import memory

# The ID of the record that collects the credit which no provider may have. No member's ID looks like this.
COMMONS = "(commons)"
# The creditor of loans that were not worked off. Nobody gets what it is paid, or a debtor would get a part back.
UNSHARED = "(unshared)"
DUST = 1e-3  # bytes; a smaller debt is only rounding error, and counts as paid


class Debts:
    """Reads and changes the debts in the pairs table.

    Debts in opposite directions never cancel out, because two accomplices could then clear each other's debts
    at no cost.
    """

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self.creditors: dict[str, set[str]] = {}  # by debtor
        for debtor, creditor in tables.pairs:
            self.index(debtor, creditor)

    def of(self, debtor: str, now: float) -> dict[str, float]:
        """Return the bytes that `debtor` owes to each of its creditors."""
        pairs, rules = self._tables.pairs, self._tables.rules
        return {
            creditor: (pair.unpaid - pair.written_down) * memory(now - pair.as_of, rules)
            for creditor in sorted(self.creditors.get(debtor, ()))
            for pair in [pairs[debtor, creditor]]
        }

    def add(self, debtor: str, creditor: str, amount: float, now: float) -> None:
        """Add `amount` to a debt. An overpayment is not refunded, but is set against the next debt."""
        if amount:
            self._tables.edit_pair(debtor, creditor, now).unpaid += amount
            self.index(debtor, creditor)

    def write_down(self, debtor: str, creditor: str, amount: float, now: float) -> None:
        """Reduce a debt by an amount that the debtor paid to the commons instead of to the creditor."""
        self._tables.edit_pair(debtor, creditor, now).written_down += amount
        self.index(debtor, creditor)

    def index(self, debtor: str, creditor: str) -> None:
        pair = self._tables.pairs[debtor, creditor]
        if pair.unpaid - pair.written_down > DUST:
            self.creditors.setdefault(debtor, set()).add(creditor)
        elif creditors := self.creditors.get(debtor):
            creditors.discard(creditor)
            if not creditors:
                del self.creditors[debtor]
