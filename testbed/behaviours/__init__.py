"""Ways for a member to act. They know nothing of what runs them, simulator or daemon."""

from testbed.behaviours.base import Behaviour
from testbed.behaviours.cheats import CHEATS
from testbed.behaviours.honesty import Fallible, Liar, Spreader
from testbed.behaviours.rational import Rational
from testbed.behaviours.sharing import Contributor, FreeRider, Milker
from testbed.plugins import find_plugin

__all__ = ["Behaviour", "behaviour_named"]

ENTRY_POINTS = "p2pnode.behaviours"

BUILT_IN: dict[str, type[Behaviour]] = {
    "contributor": Contributor,
    "free_rider": FreeRider,
    "milker": Milker,
    "rational": Rational,
    "spreader": Spreader,
    "liar": Liar,
    "fallible": Fallible,
    **CHEATS,
}


def behaviour_named(name: str) -> type[Behaviour]:
    return BUILT_IN.get(name) or find_plugin(name, Behaviour, ENTRY_POINTS, BUILT_IN)
