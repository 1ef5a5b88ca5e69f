"""The chance that a member will help, from our own experience and from hearsay (equations 2 to 4).

Help given on trust, without which nobody would go first (section 4), and who gets no more (3.3).

What helping a member is worth (equation 1).
"""

from collections.abc import Collection

from fairness.reciprocity.history import Dealings, History, Opinion, Requests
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


def owes_favour(history: History, member: str, rules: ReciprocityRules) -> bool:
    if rules.bootstrap == "each":
        return history.of(member).favours < rules.favours_each
    return rules.bootstrap == "overall" and history.favours < rules.favours_overall


def is_unproven_newcomer(dealings: Dealings, reputation: Opinion, rules: ReciprocityRules) -> bool:
    """It has never helped us, and has no name for any kind of file either."""
    best = max(reputation.values(), default=0.0)
    return not any(dealings.ours.met.values()) and best <= rules.newcomer_threshold


def expected_utility(
    needs: Requests, theirs: Requests, reputation: Opinion, kinds: Collection[str], rules: ReciprocityRules
) -> float:
    """Discounted savings from its help, less the cost of helping it now and from now on.

    Each kind counts as needed once more than it was, or a member that has needed nothing yet would
    expect nothing of anybody.
    """
    needed = sum((needs.made.get(kind, 0) + 1) * reputation.get(kind, 0.0) for kind in kinds)
    savings = rules.saving * needed / (needs.total + len(kinds))
    costs = rules.help_cost * sum(theirs.met.values()) / (theirs.total or 1)
    return (savings - costs) / (1 - rules.discount) - rules.help_cost
