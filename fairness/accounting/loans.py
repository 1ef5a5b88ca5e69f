"""Keeps the loans: downloads that a member works off by sharing them, in place of paying credit.

A loan pays no provider, so it creates no credit, and accomplices gain nothing by lending to each other. Sharing
the file for `loan_term` works the loan off evenly. While the file is missing from the borrower's shares, the rest
counts against its balance. Putting the file back undoes that, until it has been missing for a whole term. The rest
then becomes an ordinary debt.
"""

import contextlib
from collections import defaultdict
from collections.abc import Collection, Container, Iterator
from dataclasses import replace

from fairness.accounting.debts import DUST, UNSHARED, Debts
from fairness.accounting.tables import Tables
from fairness.model.loan import Loan, LoanKey

# A peer needs time to sync, name and list a file that has arrived. A small file gets less than this, by its size.
PUBLISHING_TIME = 300.0
_LEAST_PUBLISHING_TIME, _SLOW_DRIVE = 20.0, 5e6  # seconds, and bytes a second
_STEPS = 12  # progress is stored this often in a term, so a crash loses at most one step of it


class Loans:
    """Reads and changes `Tables.loans`, and keeps it indexed by member."""

    def __init__(self, tables: Tables, debts: Debts) -> None:
        self._tables = tables
        self._debts = debts
        self._files: defaultdict[str, set[str]] = defaultdict(set)
        self._unlisted: defaultdict[str, set[str]] = defaultdict(set)
        self._owed_listed: defaultdict[str, float] = defaultdict(float)
        for key, loan in tables.loans.items():
            self._index(key, loan)

    @property
    def borrowers(self) -> Collection[str]:
        return self._files.keys()

    def files(self, member: str) -> Collection[str]:
        """Return the files that the member has yet to work off."""
        return self._files.get(member, ())

    def of(self, member: str) -> Iterator[tuple[str, Loan]]:
        return ((file, self._tables.loans[member, file]) for file in sorted(self.files(member)))

    def unlisted(self, member: str) -> Iterator[tuple[str, Loan]]:
        """Yield the member's pending and missing loans."""
        return ((file, self._tables.loans[member, file]) for file in sorted(self._unlisted.get(member, ())))

    def listed_bytes(self, member: str) -> float:
        """Return the bytes that the member is working off just now."""
        return max(self._owed_listed.get(member, 0.0), 0.0)

    def missing_bytes(self, member: str, now: float) -> float:
        """Return the bytes that count against the balance, because the member does not share what it borrowed."""
        if member not in self._unlisted:
            return 0.0
        return sum(loan.owed for _, loan in self.unlisted(member) if loan.due <= now)

    def restore(self, key: LoanKey, loan: Loan | None) -> None:
        """Put a stored or merged loan in place. None stands for one that has ended."""
        member, file = key
        if earlier := self._tables.loans.pop(key, None):
            self._owed_listed[member] -= earlier.owed * earlier.listed
            for index in (self._files, self._unlisted):
                index[member].discard(file)
                if not index[member]:
                    del index[member]
            if member not in self._files:
                del self._owed_listed[member]
        if loan:
            self._tables.loans[key] = loan
            self._index(key, loan)

    def _index(self, key: LoanKey, loan: Loan) -> None:
        member, file = key
        self._files[member].add(file)
        self._owed_listed[member] += loan.owed * loan.listed
        if not loan.listed:
            self._unlisted[member].add(file)

    def _put(self, key: LoanKey, loan: Loan | None) -> None:
        self.restore(key, loan)
        self._tables.changed_loans.add(key)

    @contextlib.contextmanager
    def putting_aside(self, key: LoanKey) -> Iterator[None]:
        """Leave one loan out for a moment, to judge a request that would finish its download or fetch it again."""
        loan = self._tables.loans.get(key)
        self.restore(key, None)
        try:
            yield
        finally:
            self.restore(key, loan)

    # Events

    def add(self, key: LoanKey, size: int, sent: int, now: float) -> None:
        """Add bytes that were sent under a loan. A piece that is sent twice is owed once."""
        loan = self._tables.loans.get(key) or Loan(size)
        taken = min(loan.taken + sent, size := max(size, loan.size))
        loan = replace(loan, size=size, taken=taken, owed=loan.owed + taken - loan.taken)
        publishing = min(_LEAST_PUBLISHING_TIME + size / _SLOW_DRIVE, PUBLISHING_TIME)
        patience = publishing if loan.is_nearly_whole else self._tables.rules.loan_term
        self._put(key, replace(loan, due=now + patience))

    def given_up(self, key: LoanKey, by: float) -> None:
        """Note that a download was given up. An unfinished file cannot be shared, so it is missing from `by` on."""
        if (loan := self._tables.loans.get(key)) and not loan.is_nearly_whole:
            self._put(key, replace(loan, due=min(loan.due, by)))

    def rated(self, key: LoanKey, *, fake: bool) -> None:
        if (loan := self._tables.loans.get(key)) and loan.fake != fake:
            self._put(key, replace(loan, fake=fake))

    def forgive(self, key: LoanKey, size: int) -> None:
        if loan := self._tables.loans.get(key):
            self._put(key, replace(loan, owed=loan.owed - size) if loan.owed - size > DUST else None)

    def set_listed(self, member: str, file: str, listed: bool, now: float) -> None:
        """Note whether the member shares a file. Nothing happens if that file is not lent to it."""
        if (loan := self._tables.loans.get((member, file))) and loan.listed != listed:
            self._put((member, file), replace(loan, listed=listed, due=now))

    def review(self, member: str, shared: Container[str], now: float) -> None:
        """Bring all of a member's loans into line with the files that it shares now."""
        for file in sorted(self.files(member)):
            self.set_listed(member, file, file in shared, now)

    def work_off(self, member: str, seconds: float, now: float) -> None:
        """Count time for which the member has been online, and turn long-missing loans into debt."""
        term = self._tables.rules.loan_term
        for file, loan in list(self.of(member)):
            if loan.listed:
                self._reduce((member, file), loan, min(loan.taken * seconds / term, loan.owed), now)
            elif now >= loan.due + term:
                self._tables.edit(member, now).dropped += 0.0 if loan.fake else loan.owed
                self._debts.add(member, UNSHARED, loan.owed, now)
                self._put((member, file), None)

    def _reduce(self, key: LoanKey, loan: Loan, amount: float, now: float) -> None:
        record, owed, step = self._tables.edit(key[0], now), loan.owed - amount, loan.taken / _STEPS
        record.worked_off += amount
        if owed <= DUST:
            record.loans_repaid += 1
            self._put(key, None)
        else:
            is_new_step = owed // step != loan.owed // step
            (self._put if is_new_step else self.restore)(key, replace(loan, owed=owed))

    def store_progress(self, member: str) -> None:
        """Have the member's exact progress stored, because it goes offline or to another supernode."""
        self._tables.changed_loans.update((member, file) for file, loan in self.of(member) if loan.listed)
