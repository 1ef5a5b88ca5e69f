"""The published scheme, as the class that other policies extend."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from fairness.model.rules import Rules
from fairness.model.standing import Standing
from fairness.paper import contribution, explain
from fairness.paper.selection import SELECTIONS

if TYPE_CHECKING:
    from fairness.community import Community


class Policy:
    """Turns a community's records into scores. It changes no record."""

    # Whether the community keeps credit, votes and marks on files. Then Notify is a vote and delists
    # nobody, and a draw pays for a later download only while the member would still be served.
    keeps_credit: ClassVar[bool] = False

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.selection = SELECTIONS[rules.selection](rules.counting)

    def authenticity(self, community: Community, provider: str, now: float) -> float:
        return self.selection.authenticity(community.records[provider])

    def credibility(self, community: Community, rater: str) -> float:
        return community.records[rater].credibility

    def score(self, community: Community, provider: str, now: float, asker: str = "") -> float:
        """Providers are tried from the highest score down."""
        return self.selection.score(community.records[provider])

    def distrusts(self, community: Community, provider: str, now: float) -> bool:
        """Whether a file that only such providers have is listed after the others."""
        return self.score(community, provider, now) < 0

    def weight(self, community: Community, rater: str) -> float:
        """How much of this member's latest feedback counts, from 0 to 1."""
        return self.selection.weight(community.records[rater])

    def balance(self, community: Community, member: str, now: float) -> float:
        """Bytes that the member can take before it may be refused."""
        return contribution.allowance_left(community.records[member], self.rules)

    def wait(self, community: Community, member: str, now: float) -> float:
        """Seconds for which a refused member is known to have no chance, unless it gives."""
        return community.time_to_lapse(member, now) or 0.0

    def service_probability(self, community: Community, member: str, now: float) -> float:
        """1 within the allowance, then the contribution (section IV of the contribution paper)."""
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
        """The explanation of a member's standing, and advice on raising it."""
        record, average = community.records[member], community.average_available
        given_up = community.lapses(member, now)
        return (
            list(explain.explanation(record, average, self.rules, now, given_up)),
            list(explain.advice(record, average, self.rules)),
        )
