"""Who owes whom: the pairs' `unpaid` bytes, netted against each other."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fairness.fading import memory

if TYPE_CHECKING:
    from fairness.community import Community

# The account into which the pay for bad uploads goes. No member's ID looks like this.
COMMONS = "(commons)"
_DUST = 1e-3  # bytes; what rounding leaves of a debt that was paid


class Debts:
    def __init__(self, community: Community) -> None:
        self._community = community
        self.creditors: dict[str, set[str]] = {}  # by debtor; derived from the pairs
        for one, other in community.pairs:
            self._index(one, other, max(community.pairs[one, other].as_of, self._as_of(other, one)))

    def between(self, debtor: str, creditor: str, now: float) -> float:
        """Negative when the debt runs the other way."""
        return self._unpaid(debtor, creditor, now) - self._unpaid(creditor, debtor, now)

    def of(self, debtor: str, now: float) -> dict[str, float]:
        """By creditor. What others owe to `debtor` is worth nothing until they pay."""
        return {each: self.between(debtor, each, now) for each in sorted(self.creditors.get(debtor, ()))}

    def add(self, debtor: str, creditor: str, amount: float, now: float) -> None:
        if amount:
            self._community.edit_pair(debtor, creditor, now).unpaid += amount
            self._index(debtor, creditor, now)

    def _unpaid(self, debtor: str, creditor: str, now: float) -> float:
        pair = self._community.pairs.get((debtor, creditor))
        return pair.unpaid * memory(now - pair.as_of, self._community.rules) if pair else 0.0

    def _as_of(self, debtor: str, creditor: str) -> float:
        pair = self._community.pairs.get((debtor, creditor))
        return pair.as_of if pair else 0.0

    def _index(self, one: str, other: str, now: float) -> None:
        net = self.between(one, other, now)
        for debtor, creditor, amount in ((one, other, net), (other, one, -net)):
            # The commons never pays back: members may have spent their shares of it.
            if amount > _DUST and debtor != COMMONS:
                self.creditors.setdefault(debtor, set()).add(creditor)
            elif creditors := self.creditors.get(debtor):
                creditors.discard(creditor)
                if not creditors:
                    del self.creditors[debtor]
