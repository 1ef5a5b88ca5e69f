"""The values of `fairness.policy`."""

from fairness.policy import Policy
from fairness.rules import Rules

_POLICIES: dict[str, type[Policy]] = {"paper": Policy, "default": Policy}


def make_policy(rules: Rules) -> Policy:
    return _POLICIES[rules.policy](rules)
