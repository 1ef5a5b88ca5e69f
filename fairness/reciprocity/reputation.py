"""The chance that a member will help, from our own experience and from hearsay (equations 2 to 4)."""

from fairness.reciprocity.history import History, Opinion
from fairness.reciprocity.rules import ReciprocityRules


def reputation(history: History, member: str, rules: ReciprocityRules) -> Opinion:
    """The paper averages over all agents. A member knows only of those who answered."""
    dealings = history.of(member)
    own = dealings.ours.helpfulness()
    if rules.opinions == "ignored" or not dealings.hearsay:
        return own
    reliance = 1 / (1 + dealings.ours.total)
    chances = {kind: (1 - reliance) * chance for kind, chance in own.items()}
    for witness, opinion in dealings.hearsay.items():
        belief = history.of(witness).truthfulness if rules.opinions == "weighted" else 1.0
        weight = reliance * belief / len(dealings.hearsay)
        for kind, chance in opinion.items():
            chances[kind] = chances.get(kind, 0.0) + weight * chance
    return chances
