"""The tables that the accounting code reads and changes, and the sets of keys that have changed."""

from collections import defaultdict

from fairness.accounting.escrow import Escrow
from fairness.model.admissions import Admissions
from fairness.model.fading import age
from fairness.model.loan import Loan, LoanKey
from fairness.model.members import Members
from fairness.model.record import Opinion, Pair, Record
from fairness.model.rules import Rules


class Tables:
    """Holds one network's data, and none of its logic. `Community` adds the events and decisions.

    Only `records`, `pairs`, `opinions` and `loans` have to outlast a restart. The code that stores them removes keys
    from `listed` and the `changed` sets as it writes.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.records: defaultdict[str, Record] = defaultdict(Record)
        self.pairs: defaultdict[tuple[str, str], Pair] = defaultdict(Pair)  # by downloader, provider
        self.opinions: dict[tuple[str, str], Opinion] = {}  # by file, rater
        self.loans: dict[LoanKey, Loan] = {}  # only those that have not ended
        self.changed: set[str] = set()
        # Members whose records changed only because a search listed them. They are kept apart from `changed`,
        # because each search lists many members.
        self.listed: set[str] = set()
        self.changed_pairs: set[tuple[str, str]] = set()
        self.changed_opinions: set[tuple[str, str]] = set()
        self.changed_loans: set[LoanKey] = set()
        self.revision = 0  # grows whenever the members or the pairs' bytes may have changed
        self.members = Members()
        self.escrow = Escrow()
        self.admissions = Admissions()  # only the gate changes them

    def edit(self, member: str, now: float) -> Record:
        """Return a member's record, aged to `now` so that its fading fields can be added to."""
        age(self.records[member], now, self.rules)
        self.changed.add(member)
        return self.records[member]

    def edit_pair(self, downloader: str, provider: str, now: float) -> Pair:
        age(self.pairs[downloader, provider], now, self.rules)
        self.changed_pairs.add((downloader, provider))
        return self.pairs[downloader, provider]
