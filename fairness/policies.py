"""The values of `fairness.policy`."""

from fairness.default import DefaultPolicy
from fairness.policy import Policy
from fairness.rules import Rules

_POLICIES: dict[str, type[Policy]] = {"paper": Policy, "default": DefaultPolicy}


def make_policy(rules: Rules) -> Policy:
    return _POLICIES[rules.policy](rules)
