"""Behaviours decide how a member of a scenario acts.

A behaviour only makes choices, so the same class works in the simulator and on a real daemon. `base` defines
the methods that a behaviour can override. `sharing` has members that share more or less, `honesty` has
members that send fakes or rate falsely, and `rational` has a member that adapts its sharing to the service
that it gets. `cheats` has deliberate attacks on the fairness rules.
"""

from testbed.behaviours.base import Behaviour
from testbed.behaviours.cheats import CHEATS
from testbed.behaviours.honesty import Fallible, Liar, Spreader
from testbed.behaviours.rational import Rational
from testbed.behaviours.sharing import Contributor, FreeRider, Milker, Tidier
from testbed.plugins import find_plugin

__all__ = ["Behaviour", "behaviour_named"]

ENTRY_POINTS = "p2pnode.behaviours"

BUILT_IN: dict[str, type[Behaviour]] = {
    "contributor": Contributor,
    "free_rider": FreeRider,
    "milker": Milker,
    "tidier": Tidier,
    "rational": Rational,
    "spreader": Spreader,
    "liar": Liar,
    "fallible": Fallible,
    **CHEATS,
}


def behaviour_named(name: str) -> type[Behaviour]:
    """Return the behaviour class for a built-in name, an entry point's name or `module:Class`."""
    return BUILT_IN.get(name) or find_plugin(name, Behaviour, ENTRY_POINTS, BUILT_IN)
