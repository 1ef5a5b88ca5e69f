"""Builds the policy that the settings `fairness.policy`, `fairness.ranking` and `fairness.service` name."""

from fairness.default.policy import DefaultPolicy
from fairness.model.rules import Rules
from fairness.policy import Policy
from fairness.trust.policy import GlobalDefaultPolicy, GlobalPolicy

_POLICIES: dict[str, type[Policy]] = {"paper": Policy, "default": DefaultPolicy}
_WITH_GLOBAL_SCORES: dict[str, type[Policy]] = {"paper": GlobalPolicy, "default": GlobalDefaultPolicy}


def make_policy(rules: Rules) -> Policy:
    is_plain = rules.ranking == rules.service == "policy"
    return (_POLICIES if is_plain else _WITH_GLOBAL_SCORES)[rules.policy](rules)
