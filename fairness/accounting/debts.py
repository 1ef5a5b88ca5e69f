"""Who owes whom: an index of the pairs that have bytes unpaid."""

from fairness.accounting.tables import Tables
from fairness.model.fading import memory

# The account for pay that no provider may have. No member's ID looks like this.
COMMONS = "(commons)"
DUST = 1e-3  # bytes; what rounding leaves of a debt that was paid


class Debts:
    """Debts in opposite directions never cancel: two accomplices could wipe out each other's for nothing."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self.creditors: dict[str, set[str]] = {}  # by debtor
        for debtor, creditor in tables.pairs:
            self.index(debtor, creditor)

    def of(self, debtor: str, now: float) -> dict[str, float]:
        """By creditor."""
        pairs, rules = self._tables.pairs, self._tables.rules
        return {
            creditor: (pair.unpaid - pair.written_down) * memory(now - pair.as_of, rules)
            for creditor in sorted(self.creditors.get(debtor, ()))
            for pair in [pairs[debtor, creditor]]
        }

    def add(self, debtor: str, creditor: str, amount: float, now: float) -> None:
        """What is overpaid is not given back, but stands against the next debt."""
        if amount:
            self._tables.edit_pair(debtor, creditor, now).unpaid += amount
            self.index(debtor, creditor)

    def write_down(self, debtor: str, creditor: str, amount: float, now: float) -> None:
        """This much of a debt was paid, but not to its creditor."""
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
