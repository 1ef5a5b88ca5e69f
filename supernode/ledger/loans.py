"""Stores and replicates loans.

Only the supernode to which a borrower is connected changes its loans, so each change simply counts on from the
latest one. If two supernodes changed a loan during a partition, the one with more changes wins everywhere.
"""

from collections.abc import Callable
from dataclasses import dataclass

from fairness import Community
from fairness.model.loan import Loan
from protocol.records import Fact
from supernode.ledger.store import FactStore
from supernode.ledger.table import FactTable


@dataclass(frozen=True)
class _State:
    changes: int = 0
    loan: Loan | None = None  # None once the loan has ended


class LoanFacts(FactTable[_State]):
    def __init__(self, store: FactStore, clock: Callable[[], float], community: Community) -> None:
        super().__init__(store, clock, "loan", _State)
        self._community = community

    def _latest(self, facts: list[Fact]) -> _State:
        return max(self.readable(facts), key=lambda state: (state.changes, repr(state)), default=_State())

    def stage(self) -> None:
        for member, file in self._community.changed_loans:
            earlier = self._latest(self._store.about(self.kind, key := f"{member} {file}"))
            if (loan := self._community.loans.get((member, file))) != earlier.loan:
                self._put(key, _State(earlier.changes + 1, loan), member)
        self._community.changed_loans.clear()

    def take_in(self, key: str, facts: list[Fact]) -> None:
        member, file = key.split(" ")
        self._community.lending.restore((member, file), self._latest(facts).loan)
