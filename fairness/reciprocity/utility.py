"""What helping a member is worth (equation 1)."""

from collections.abc import Collection

from fairness.reciprocity.history import Opinion, Requests
from fairness.reciprocity.rules import ReciprocityRules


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
