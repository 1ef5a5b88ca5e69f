"""The paper's formulas for how likely a member is to help us, and for what helping that member is worth."""

from collections.abc import Collection

from fairness.reciprocity.history import Dealings, History, Opinion, Requests
from fairness.reciprocity.rules import ReciprocityRules


def reputation(history: History, member: str, rules: ReciprocityRules) -> Opinion:
    """Return the chance that a member will help, for each kind of file (equations 2 to 4).

    The chance combines our own experience with the mesh opinions of others. The paper averages over all
    agents, but a member knows only the witnesses that answered, so the average here is over those.
    """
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
    """Say whether the member is still helped on trust (section 4). Without favours nobody would help first."""
    if rules.bootstrap == "each":
        return history.of(member).favours < rules.favours_each
    return rules.bootstrap == "overall" and history.favours < rules.favours_overall


def is_unproven_newcomer(dealings: Dealings, reputation: Opinion, rules: ReciprocityRules) -> bool:
    """Say whether the member has never helped us and has no reputation for any kind of file (section 3.3)."""
    best = max(reputation.values(), default=0.0)
    return not any(dealings.ours.met.values()) and best <= rules.newcomer_threshold


def expected_utility(
    needs: Requests, theirs: Requests, reputation: Opinion, kinds: Collection[str], rules: ReciprocityRules
) -> float:
    """Return what helping a member is worth (equation 1).

    The result is the discounted saving from the member's future help, less the cost of helping it now and in
    future. Each kind of file counts as needed once more than it really was. Otherwise a member that has
    needed nothing yet would expect nothing from anybody.
    """
    needed = sum((needs.made.get(kind, 0) + 1) * reputation.get(kind, 0.0) for kind in kinds)
    savings = rules.saving * needed / (needs.total + len(kinds))
    costs = rules.help_cost * sum(theirs.met.values()) / (theirs.total or 1)
    return (savings - costs) / (1 - rules.discount) - rules.help_cost
