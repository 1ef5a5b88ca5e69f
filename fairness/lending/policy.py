"""The policy that `fairness.policy = default` selects, unless `fairness.lending` is off."""

import dataclasses

from fairness.community import Community
from fairness.default import ranking
from fairness.default.policy import DefaultPolicy
from fairness.lending import explain
from fairness.lending.availability import SAME_ADDRESS_FOR, availability, delivered, is_recovering
from fairness.lending.invites import InviteWatch
from fairness.lending.terms import RESERVE, beyond_trust, luck, terms, under_way
from fairness.lending.waiting import time_to_afford
from fairness.model.rules import Rules
from fairness.model.standing import Standing, Terms


class LendingPolicy(DefaultPolicy):
    """Adds loans to the credit of `DefaultPolicy`. A balance is never overdrawn, and looking is free."""

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        self._invites = InviteWatch()

    @property
    def lends(self) -> bool:
        return True

    def loan_probability(self, community: Community, member: str, now: float) -> float:
        if member in community.members.withholding or self._invites.distrusts(community, member, now):
            return 0.0
        return availability(community, member, now).probability

    def service_probability(self, community: Community, member: str, now: float) -> float:
        """Return 1 while the member has half an allowance in hand, and after that its chance of a loan."""
        if self.balance(community, member, now) >= RESERVE * self.rules.allowance > 0:
            return 1.0
        return self.loan_probability(community, member, now)

    def terms(self, community: Community, member: str, file: str, size: int, now: float) -> Terms:
        with community.lending.putting_aside((member, file)):
            probability = self.loan_probability(community, member, now)
            if probability < 1 and is_recovering(community, member, size, now):
                probability = delivered(community, member, now)
            return terms(community, member, file, size, probability, now)

    def wait_for(self, community: Community, member: str, file: str, size: int, now: float) -> float:
        with community.lending.putting_aside((member, file)):
            others = under_way(community, member, file, now)
            wait = time_to_afford(community, member, size + beyond_trust(others), now)
        # A newcomer stops answering for the others at its address after a while.
        alone_at = community.records[member].first_download + SAME_ADDRESS_FOR
        if now < alone_at and len(community.members.household(member)) > 1:
            may_borrow = member not in community.members.withholding and not self._invites.distrusts(
                community, member, now
            )
            if may_borrow and luck(member, file) < availability(community, member, alone_at).probability:
                return min(wait, alone_at - now)
        return wait

    def works_off(self, community: Community, member: str, now: float) -> bool:
        return delivered(community, member, now) > 0

    def score(self, community: Community, provider: str, now: float, asker: str = "") -> float:
        """Try borrowers first, which has them give back, and exposes one that lists files and never sends them."""
        owed, record = community.lending.listed_bytes(provider), community.records[provider]
        if not (owed or record.worked_off or record.dropped):
            return ranking.score(community, provider, now, asker, in_circle=False)
        is_on_trial = (
            owed > 0
            and self.works_off(community, provider, now)
            and not community.votes.accuses(asker, provider, now)
        )
        behind = owed + max(record.charged - record.good_uploads, 0)
        return ranking.score(
            community, provider, now, asker, in_circle=False, behind=behind, on_trial=is_on_trial
        )

    def standing(self, community: Community, member: str, now: float) -> Standing:
        probability = self.loan_probability(community, member, now)
        return dataclasses.replace(
            super().standing(community, member, now),
            availability=probability,
            contribution=probability,
            cooldown_left=0.0,
            owed=round(sum(loan.owed for _, loan in community.lending.of(member))),
        )

    def words(self, community: Community, member: str, now: float) -> tuple[list[str], list[str]]:
        probability = self.loan_probability(community, member, now)
        is_abused = self._invites.distrusts(community, member, now)
        return explain.words(community, member, probability, now, invite_abused=is_abused)
