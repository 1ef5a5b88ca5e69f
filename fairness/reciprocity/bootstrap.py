"""Help given on trust, without which nobody would go first (section 4), and who gets no more (3.3)."""

from fairness.reciprocity.history import Dealings, History, Opinion
from fairness.reciprocity.rules import ReciprocityRules


def owes_favour(history: History, member: str, rules: ReciprocityRules) -> bool:
    if rules.bootstrap == "each":
        return history.of(member).favours < rules.favours_each
    return rules.bootstrap == "overall" and history.favours < rules.favours_overall


def is_unproven_newcomer(dealings: Dealings, reputation: Opinion, rules: ReciprocityRules) -> bool:
    """It has never helped us, and has no name for any kind of file either."""
    best = max(reputation.values(), default=0.0)
    return not any(dealings.ours.met.values()) and best <= rules.newcomer_threshold
