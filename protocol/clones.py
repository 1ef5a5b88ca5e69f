"""Deciding between two running copies of one node, as on machines that were cloned from one image.

The copy that has run longer keeps its place. Every node that meets both therefore chooses the same one.
"""

# The code of a Bye that turns a copy away. The copy may ask again at any time without disturbing the other.
DUPLICATE = "duplicate"
# The code of a Bye from a supernode that serves nobody, because another copy of it does.
STANDBY = "standby"
# A capability in Hello: the sender knows of another copy, and asks to be let in only if that one is away.
GIVES_WAY = "gives-way"

_MARGIN = 0.25  # seconds; uptimes arrive with some delay, and two that are this close must not take turns
_LASTING = 10.0  # seconds after which a link shows that no other copy is fighting for it
_FIRST_REST, _LONGEST_REST = 15.0, 120.0  # longer than that, so that the other copy never has to rest


def has_run_longer(uptime: float, other_uptime: float) -> bool:
    return uptime > other_uptime + _MARGIN


class Rivalry:
    """Notices another copy from the ends of a node's own links.

    A node of the first release turns no copy away: it closes the earlier link with `replaced`. That also happens
    now and then with no copy about, so only `limit` short links in a row count as evidence.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._replaced = 0

    @property
    def is_evident(self) -> bool:
        return self._replaced >= self._limit

    def link_ended(self, code: str, lasted: float) -> float:
        """Note the Bye's code, or "" for none, and return for how many seconds to stay away."""
        if code != "replaced" or lasted >= _LASTING:
            self._replaced = 0
            return 0.0
        self._replaced += 1
        doublings = min(self._replaced - self._limit, 8)
        return min(_FIRST_REST * 2.0**doublings, _LONGEST_REST) if self.is_evident else 0.0
