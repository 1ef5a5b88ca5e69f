"""Global scores in place of a policy's own ranking, its own decision on service, or both."""

from fairness.community import Community
from fairness.default.policy import DefaultPolicy
from fairness.model.rules import Rules
from fairness.paper import contribution
from fairness.paper.explain import amount
from fairness.policy import Policy
from fairness.trust.scoreboard import Scoreboard

_TITLES = {"gc": "Global Contribution", "bci": "Biased Contribution Index"}


class GlobalPolicy(Policy):
    """It only reads its `board`. Whoever runs the community keeps that fresh."""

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
        """Past the allowance the index decides. An idle member's is high, so it must have given something."""
        if not (scores := self.board.scores.get(self.rules.service)):
            return super().service_probability(community, member, now)
        contributes = community.records[member].good_uploads > 0 and scores.of(member) >= scores.threshold
        return float(contributes or self.balance(community, member, now) > 0)

    def words(self, community: Community, member: str, now: float) -> tuple[list[str], list[str]]:
        if scores := self.board.scores.get(self.rules.service):
            served, record = self.service_probability(community, member, now), community.records[member]
            left = max(self.balance(community, member, now), 0)
            explanation = [
                f"Your requests are {'served' if served else 'refused'}: {amount(left)} of your allowance is "
                f"left, and your {_TITLES[self.rules.service]} is {scores.of(member):.3f}.",
                f"Past the allowance you need {scores.threshold:.3f}, and to have given something. "
                f"You gave {amount(record.good_uploads)} and took {amount(record.charged)}.",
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
                f"Providers are asked in order of global trust ({self.rules.ranking}). "
                f"Yours is {ranking.of(member):.4g}."
            )
        return explanation, advice


class GlobalDefaultPolicy(GlobalPolicy, DefaultPolicy):
    """The same over the default policy."""
