"""The policy of the published scheme, which is also the base class of the other policies."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from fairness.model.rules import Rules
from fairness.model.standing import Standing, Terms
from fairness.paper import contribution, explain
from fairness.paper.selection import SELECTIONS

if TYPE_CHECKING:
    from fairness.community import Community


class Policy:
    """Turns a community's records into scores. A policy never changes a record."""

    # Whether the community keeps credit, votes and marks on fake files. If so, a Notify counts as a vote and
    # delists nobody, and an earlier decision covers a download only while the member would still be served.
    keeps_credit: ClassVar[bool] = False

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.selection = SELECTIONS[rules.selection](rules.counting)

    @property
    def lends(self) -> bool:
        """Say whether downloads are decided by `terms`, in place of a draw against `service_probability`."""
        return False

    def loan_probability(self, community: Community, member: str, now: float) -> float:
        """Return the chance that a file is lent to the member when its balance does not cover that file."""
        return 0.0

    def terms(self, community: Community, member: str, file: str, size: int, now: float) -> Terms:
        """Return how one download is served. Only a policy that `lends` is asked."""
        return "paid" if size <= self.balance(community, member, now) else "refused"

    def wait_for(self, community: Community, member: str, file: str, size: int, now: float) -> float:
        """Return the seconds until a download that `terms` refused would be served."""
        return self.wait(community, member, now)

    def works_off(self, community: Community, member: str, now: float) -> bool:
        """Say whether the member's listing of a borrowed file counts as sharing it."""
        return True

    def authenticity(self, community: Community, provider: str, now: float) -> float:
        return self.selection.authenticity(community.records[provider])

    def credibility(self, community: Community, rater: str) -> float:
        return community.records[rater].credibility

    def score(self, community: Community, provider: str, now: float, asker: str = "") -> float:
        """Return the provider's score. The provider with the highest score is tried first."""
        return self.selection.score(community.records[provider])

    def distrusts(self, community: Community, provider: str, now: float) -> bool:
        """Say whether the provider is distrusted.

        A search lists a file late if its best provider is distrusted.
        """
        return self.score(community, provider, now) < 0

    def weight(self, community: Community, rater: str) -> float:
        """Return how much this member's latest rating counts, from 0 to 1."""
        return self.selection.weight(community.records[rater])

    def balance(self, community: Community, member: str, now: float) -> float:
        """Return the bytes that the member can download before it may be refused."""
        return contribution.allowance_left(community.records[member], self.rules)

    def wait(self, community: Community, member: str, now: float) -> float:
        """Return the seconds for which a member is certain to be refused unless it uploads, or 0 if unknown."""
        return community.time_to_lapse(member, now) or 0.0

    def service_probability(self, community: Community, member: str, now: float) -> float:
        """Return the chance that the member is served.

        The chance is 1 within the allowance, and then equals the contribution (the contribution paper,
        section IV).
        """
        record = community.records[member]
        if contribution.allowance_left(record, self.rules) >= 0:
            return 1.0
        return contribution.contribution(record, community.average_available, self.rules)

    def standing(self, community: Community, member: str, now: float) -> Standing:
        record, average = community.records[member], community.average_available
        explanation, advice = self.words(community, member, now)
        return Standing(
            service_probability=self.service_probability(community, member, now),
            authenticity=self.authenticity(community, member, now),
            credibility=self.credibility(community, member),
            contribution=contribution.contribution(record, average, self.rules),
            availability=contribution.availability(record, average),
            involvement=contribution.involvement(record),
            uploaded=record.uploaded,
            downloaded=record.downloaded,
            allowance_left=max(contribution.allowance_left(record, self.rules), 0),
            balance=int(self.balance(community, member, now)),
            cooldown_left=max(record.cooldown_until - now, 0.0),
            explanation=tuple(explanation),
            advice=tuple(advice),
        )

    def words(self, community: Community, member: str, now: float) -> tuple[list[str], list[str]]:
        """Return the sentences that explain a member's standing, and those that advise how to raise it."""
        record, average = community.records[member], community.average_available
        given_up = community.lapses(member, now)
        return (
            list(explain.explanation(record, average, self.rules, now, given_up)),
            list(explain.advice(record, average, self.rules)),
        )
