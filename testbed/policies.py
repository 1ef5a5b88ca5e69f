"""Turns a name given to `--policy` into a fairness policy."""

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
BUILT_IN: dict[str, dict[str, str]] = {
    **{name: {"policy": name} for name in get_args(Rules.model_fields["policy"].annotation)},
    **{name: {"policy": "paper", "selection": name} for name in SELECTIONS},
    **GLOBAL,
}


def policy_named(name: str, rules: Rules) -> Policy:
    """Create the built-in or plug-in policy with this name, using a scenario's `rules`."""
    if name in BUILT_IN:
        return make_policy(rules.model_copy(update=BUILT_IN[name]))
    return find_plugin(name, Policy, ENTRY_POINTS, BUILT_IN)(rules)


def pretrust(policy: Policy, plan: Plan, name: str, member: str) -> None:
    """Mark a member as pre-trusted, if the policy is global and the member is among the first good
    contributors.

    `name` is the member's name in the plan, and `member` is the ID by which the policy knows it.
    """
    if isinstance(policy, GlobalPolicy):
        good = [role.name for role in plan.roles if role.member_class == "good_contributor"]
        if name in good[:PRETRUSTED]:
            policy.board.pretrusted.add(member)
