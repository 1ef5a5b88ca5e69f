"""The default policy without lending, which serves a member while its balance is positive.

Transfers move credit and never create it. Each member has one vote on each provider, and providers that are
short of credit are tried first so that they can earn some.
"""

import dataclasses

from fairness.accounting import reputation
from fairness.community import Community
from fairness.default import circle, explain, ranking
from fairness.default.waiting import time_to_service
from fairness.model.standing import Standing
from fairness.policy import Policy


class DefaultPolicy(Policy):
    """Decides each request from the ledger alone. Nothing is left to chance, so retrying gains nothing."""

    keeps_credit = True

    def authenticity(self, community: Community, provider: str, now: float) -> float:
        return reputation.authenticity(community.votes.received(provider, now))

    def credibility(self, community: Community, rater: str) -> float:
        return community.votes.credibility(rater)

    def score(self, community: Community, provider: str, now: float, asker: str = "") -> float:
        return ranking.score(
            community, provider, now, asker, in_circle=circle.covers(community, provider, now)
        )

    def distrusts(self, community: Community, provider: str, now: float) -> bool:
        return self.authenticity(community, provider, now) < 0

    def weight(self, community: Community, rater: str) -> float:
        return community.votes.voice(rater)

    def balance(self, community: Community, member: str, now: float) -> float:
        return community.credit.balance(member, now)

    def service_probability(self, community: Community, member: str, now: float) -> float:
        return float(self.balance(community, member, now) > 0 or circle.covers(community, member, now))

    def wait(self, community: Community, member: str, now: float) -> float:
        return time_to_service(community, member, now) or 0.0

    def standing(self, community: Community, member: str, now: float) -> Standing:
        standing, credit = super().standing(community, member, now), community.credit
        return dataclasses.replace(
            standing,
            contribution=min(max(standing.involvement, 0.0), 1.0),
            allowance_left=int(max(min(credit.allowance_left(member, now), standing.balance), 0)),
        )

    def words(self, community: Community, member: str, now: float) -> tuple[list[str], list[str]]:
        return (
            list(explain.explanation(community, member, now)),
            list(explain.advice(community, member, now)),
        )
