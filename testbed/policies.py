"""Turns a name given to `--policy` into a fairness policy."""

from collections.abc import Mapping
from typing import get_args

from fairness import GlobalPolicy, Policy, Rules, make_policy
from fairness.model.rules import Ranking, Service
from fairness.paper.selection import SELECTIONS
from testbed.plan import Plan
from testbed.plugins import find_plugin

ENTRY_POINTS = "p2pnode.policies"

PRETRUSTED = 3

# Each global trust mechanism, such as EigenTrust, replaces either the ranking or the service rule of the
# default policy.
GLOBAL: dict[str, dict[str, str]] = {
    name: {"policy": "default", setting: name}
    for setting, names in (("ranking", Ranking), ("service", Service))
    for name in get_args(names)
    if name != "policy"
}

# The `fairness.*` settings that each built-in name stands for.
BUILT_IN: dict[str, Mapping[str, object]] = {
    **{name: {"policy": name} for name in get_args(Rules.model_fields["policy"].annotation)},
    "credit": {"policy": "default", "lending": False},
    **{name: {"policy": "paper", "selection": name} for name in SELECTIONS},
    **GLOBAL,
}


def policy_named(name: str, rules: Rules) -> Policy:
    """Create the built-in or plug-in policy with this name, using a scenario's `rules`."""
    if name in BUILT_IN:
        return make_policy(_changed(rules, BUILT_IN[name]))
    kind = find_plugin(name, Policy, ENTRY_POINTS, BUILT_IN)
    policy = kind(rules)
    return policy if policy.lends else kind(_changed(rules, {"lending": False}))


def _changed(rules: Rules, changes: Mapping[str, object]) -> Rules:
    """Return `rules` with these changes. A refill time that the scenario did not set follows them."""
    changed = rules.model_copy(update=changes)
    if "refill" in rules.model_fields_set:
        return changed
    return changed.model_copy(
        update={"refill": Rules(lending=changed.lending, service=changed.service).refill}
    )


def pretrust(policy: Policy, plan: Plan, name: str, member: str) -> None:
    """Mark a member as pre-trusted, if the policy is global and the member is among the first good
    contributors.

    `name` is the member's name in the plan, and `member` is the ID by which the policy knows it.
    """
    if isinstance(policy, GlobalPolicy):
        good = [role.name for role in plan.roles if role.member_class == "good_contributor"]
        if name in good[:PRETRUSTED]:
            policy.board.pretrusted.add(member)
