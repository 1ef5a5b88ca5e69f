"""Describes one member's loans and availability, for the operator."""

import heapq
from typing import Literal

from pydantic import BaseModel

from fairness.lending.availability import availability
from fairness.model.loan import Loan
from supernode.daemon import Supernode

LOANS_SHOWN = 50  # missing ones come first, and then the largest

State = Literal["shared", "arriving", "missing"]


class LoanView(BaseModel):
    file: str
    state: State
    borrowed: int
    owed: int


class LendingView(BaseModel):
    """`availability` is the product of the three factors, or 0 if the member is lent nothing for another reason."""

    availability: float
    kept: float
    delivered: float
    solvent: float
    withholds_downloads: bool
    invite: str | None
    working_off: int
    missing: int
    failed_file: str | None  # the file of a spot check that the member has failed at this supernode
    loan_count: int
    loans: list[LoanView]


def lending_view(node: Supernode, member: str) -> LendingView | None:
    """Return None if the network's policy does not lend."""
    community, now = node.ledger.community, node.ledger.now
    if not community.policy.lends:
        return None

    def state(loan: Loan) -> State:
        return "shared" if loan.listed else "missing" if loan.due <= now else "arriving"

    loans = list(community.lending.of(member))
    shown = heapq.nlargest(LOANS_SHOWN, loans, key=lambda each: (state(each[1]) == "missing", each[1].owed))
    return LendingView(
        availability=community.policy.loan_probability(community, member, now),
        **availability(community, member, now)._asdict(),
        withholds_downloads=member in community.members.withholding,
        invite=community.members.invite_of(member) or None,
        working_off=round(community.lending.listed_bytes(member)),
        missing=round(community.lending.missing_bytes(member, now)),
        failed_file=node.checks.failed_file(member),
        loan_count=len(loans),
        loans=[
            LoanView(file=file, state=state(loan), borrowed=loan.taken, owed=round(loan.owed))
            for file, loan in shown
        ],
    )
