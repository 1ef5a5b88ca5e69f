"""Builds the policy that the settings `fairness.policy`, `fairness.ranking` and `fairness.service` name."""

from fairness.default.policy import DefaultPolicy
from fairness.lending.policy import LendingPolicy
from fairness.model.rules import Rules
from fairness.policy import Policy
from fairness.trust.policy import GlobalDefaultPolicy, GlobalLendingPolicy, GlobalPolicy

_POLICIES: dict[str, type[Policy]] = {"paper": Policy, "default": DefaultPolicy}
_WITH_GLOBAL_SCORES: dict[str, type[Policy]] = {"paper": GlobalPolicy, "default": GlobalDefaultPolicy}


def make_policy(rules: Rules) -> Policy:
    is_plain = rules.ranking == rules.service == "policy"
    if rules.policy == "default" and rules.lending and rules.service == "policy":
        return LendingPolicy(rules) if is_plain else GlobalLendingPolicy(rules)
    return (_POLICIES if is_plain else _WITH_GLOBAL_SCORES)[rules.policy](rules)
