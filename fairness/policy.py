"""The published scheme, as the class that other policies extend."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fairness import contribution, explain
from fairness.rules import Rules
from fairness.selection import SELECTIONS
from fairness.standing import Standing

if TYPE_CHECKING:
    from fairness.community import Community


class Policy:
    """Turns a community's records into scores. It changes no record."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.selection = SELECTIONS[rules.selection](rules.counting)

    def authenticity(self, community: Community, provider: str) -> float:
        return self.selection.authenticity(community.records[provider])

    def score(self, community: Community, provider: str) -> float:
        """Providers are tried from the highest score down."""
        return self.selection.score(community.records[provider])

    def weight(self, community: Community, rater: str) -> float:
        """How much of this member's latest feedback counts, from 0 to 1."""
        return self.selection.weight(community.records[rater])

    def service_probability(self, community: Community, member: str, now: float) -> float:
        """1 within the allowance, then the contribution (section IV of the contribution paper)."""
        record = community.records[member]
        if contribution.allowance_left(record, self.rules) >= 0:
            return 1.0
        return contribution.contribution(record, community.average_available, self.rules)

    def standing(self, community: Community, member: str, now: float) -> Standing:
        record, average = community.records[member], community.average_available
        return Standing(
            service_probability=self.service_probability(community, member, now),
            authenticity=self.authenticity(community, member),
            credibility=record.credibility,
            contribution=contribution.contribution(record, average, self.rules),
            availability=contribution.availability(record, average),
            involvement=contribution.involvement(record),
            uploaded=record.uploaded,
            downloaded=record.downloaded,
            allowance_left=max(contribution.allowance_left(record, self.rules), 0),
            cooldown_left=max(record.cooldown_until - now, 0.0),
            explanation=tuple(explain.explanation(record, average, self.rules, now)),
            advice=tuple(explain.advice(record, average, self.rules)),
        )
