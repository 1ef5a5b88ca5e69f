"""What a name given to `--policy` means."""

from typing import get_args

from fairness import Policy, Rules, make_policy
from fairness.selection import SELECTIONS
from testbed.plugins import find_plugin

ENTRY_POINTS = "p2pnode.policies"

# The `fairness.*` settings that each built-in name stands for.
BUILT_IN: dict[str, dict[str, str]] = {
    **{name: {"policy": name} for name in get_args(Rules.model_fields["policy"].annotation)},
    **{name: {"policy": "paper", "selection": name} for name in SELECTIONS},
}


def policy_named(name: str, rules: Rules) -> Policy:
    """A fresh policy, under a scenario's `rules`."""
    if name in BUILT_IN:
        return make_policy(rules.model_copy(update=BUILT_IN[name]))
    return find_plugin(name, Policy, ENTRY_POINTS, BUILT_IN)(rules)
