"""Policies that use global scores to rank providers, to decide service, or both.

Ordinary users read the sentences in `GlobalPolicy.words`.
"""

from fairness.community import Community
from fairness.default.policy import DefaultPolicy
from fairness.lending.policy import LendingPolicy
from fairness.model.rules import Rules
from fairness.paper import contribution
from fairness.paper.explain import amount
from fairness.policy import Policy
from fairness.trust.scoreboard import Scoreboard

_TITLES = {"gc": "Global Contribution", "bci": "Biased Contribution Index"}


class GlobalPolicy(Policy):
    """The published scheme with global scores. It only reads `board`, which the caller must keep up to date."""

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        self.board = Scoreboard(rules)

    def score(self, community: Community, provider: str, now: float, asker: str = "") -> float:
        if scores := self.board.scores.get(self.rules.ranking):
            return scores.of(provider)
        return super().score(community, provider, now, asker)

    def balance(self, community: Community, member: str, now: float) -> float:
        if self.rules.service == "policy":
            return super().balance(community, member, now)
        return contribution.allowance_left(community.records[member], self.rules)

    def wait(self, community: Community, member: str, now: float) -> float:
        if self.rules.service == "policy":
            return super().wait(community, member, now)
        return community.time_to_lapse(member, now) or 0.0

    def service_probability(self, community: Community, member: str, now: float) -> float:
        """Return 1 within the allowance. Past the allowance, return 1 only if the index reaches the threshold.

        An idle member has a high index, so the member must also have uploaded something.
        """
        if not (scores := self.board.scores.get(self.rules.service)):
            return super().service_probability(community, member, now)
        contributes = community.records[member].good_uploads > 0 and scores.of(member) >= scores.threshold
        return float(contributes or self.balance(community, member, now) > 0)

    def words(self, community: Community, member: str, now: float) -> tuple[list[str], list[str]]:
        if scores := self.board.scores.get(self.rules.service):
            served, record = self.service_probability(community, member, now), community.records[member]
            left = max(self.balance(community, member, now), 0)
            explanation = [
                f"Your requests are {'served' if served else 'refused'}: {amount(left)} of your allowance "
                f"of free downloads is left, and your sharing score is {scores.of(member):.3f}. The score "
                f"({_TITLES[self.rules.service]}) compares what you upload with what you download.",
                f"Once the allowance is used up, you need a score of at least {scores.threshold:.3f} and must "
                f"have uploaded something. You have uploaded {amount(record.good_uploads)} and downloaded "
                f"{amount(record.charged)}.",
            ]
            advice = (
                []
                if served
                else ["Share files that others want (p2pnode share add FOLDER), and stay online."]
            )
        else:
            explanation, advice = super().words(community, member, now)
        if ranking := self.board.scores.get(self.rules.ranking):
            explanation.append(
                "When several members have a file, the one with the highest trust score is asked first. "
                f"Your trust score ({self.rules.ranking}) is {ranking.of(member):.4g}."
            )
        return explanation, advice


class GlobalDefaultPolicy(GlobalPolicy, DefaultPolicy):
    """Credit alone, with global scores."""


class GlobalLendingPolicy(GlobalDefaultPolicy, LendingPolicy):
    """Lending, with providers ranked by global scores."""
