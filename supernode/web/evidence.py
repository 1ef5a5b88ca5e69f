"""Gathers everything behind one member's standing, for the operator. Times are given as seconds ago."""

import dataclasses
import math

from pydantic import BaseModel

from fairness import Transfer
from fairness.model.fading import age
from supernode.ledger.ledger import Ledger

RATINGS_SHOWN = 50  # of ratings given, and of ratings received; complaints come first


class RulingView(BaseModel):
    ago: float
    served: bool
    basis: str
    probability: float
    balance: int
    retry_after: float | None  # the seconds that the decision named, or None if waiting would not help


class RatingView(BaseModel):
    ago: float
    rater: str
    rater_name: str
    credibility: float
    provider: str
    provider_name: str
    file: str
    received: int
    rating: str


class DebtView(BaseModel):
    creditor: str
    name: str
    amount: int


class Evidence(BaseModel):
    counters: dict[str, int | float]
    household: list[str]
    debts: list[DebtView]
    decisions: list[RulingView]
    ratings_received: list[RatingView]
    ratings_given: list[RatingView]


async def gather_evidence(ledger: Ledger, member: str) -> Evidence:
    await ledger.save()
    received = await ledger.transfers.rated("provider", member, RATINGS_SHOWN)
    given = await ledger.transfers.rated("downloader", member, RATINGS_SHOWN)
    community, now = ledger.community, ledger.now
    record = dataclasses.replace(community.records[member])
    age(record, now, community.rules)

    def name(member: str) -> str:
        return ledger.members[member].name if member in ledger.members else member

    def view(touched: float, transfer: Transfer) -> RatingView:
        return RatingView(
            ago=now - touched,
            rater=transfer.downloader,
            rater_name=name(transfer.downloader),
            credibility=community.policy.credibility(community, transfer.downloader),
            provider=transfer.provider,
            provider_name=name(transfer.provider),
            file=" ".join(transfer.marked) or transfer.file,
            received=transfer.received,
            rating=_rating_label(transfer),
        )

    return Evidence(
        counters=dataclasses.asdict(record),
        household=[other for other in community.members.household(member) if other != member],
        debts=[
            DebtView(creditor=creditor, name=name(creditor), amount=round(amount))
            for creditor, amount in community.credit.debts.of(member, now).items()
        ],
        decisions=[
            RulingView(
                ago=now - ruling.time,
                served=ruling.decision.served,
                basis=ruling.decision.basis,
                probability=ruling.probability,
                balance=int(ruling.balance),
                retry_after=wait if math.isfinite(wait := ruling.decision.retry_after) else None,
            )
            for ruling in reversed(community.rulings[member])
        ],
        ratings_received=[view(*row) for row in received],
        ratings_given=[view(*row) for row in given],
    )


def _rating_label(transfer: Transfer) -> str:
    if transfer.verdict == "bad":
        return "fake" if transfer.fake else "corrupt"
    return "unserved" if transfer.notified else transfer.verdict
