"""Decides between two running copies of one node, as on machines that were cloned from one image.

The copy that has run longer keeps its link. Every node that meets both therefore chooses the same one.
"""

# The Bye code that rejects a copy. The rejected copy may try again at any time without disturbing the other.
DUPLICATE = "duplicate"
# The Bye code of a supernode that serves nobody, because another copy of it is serving.
STANDBY = "standby"
# A capability in Hello. The sender knows of another copy of itself, and asks to be accepted only if that copy
# is not connected.
GIVES_WAY = "gives-way"

# Uptimes within this many seconds count as equal. They arrive with some delay, so two copies that started
# together could otherwise keep replacing each other.
_MARGIN = 0.25
# A link that lasts this many seconds shows that no other copy is competing for it.
_STABLE_LINK = 10.0
# Seconds for which a replaced copy stays away. Both exceed _STABLE_LINK, so the other copy's link lasts long
# enough that it never has to stay away too.
_FIRST_BACKOFF, _LONGEST_BACKOFF = 15.0, 120.0


def has_run_longer(uptime: float, other_uptime: float) -> bool:
    return uptime > other_uptime + _MARGIN


class Rivalry:
    """Detects another copy of a node from the way in which the node's links end.

    A node of the first release never rejects a copy. Instead it closes the earlier link with `replaced`. That
    also happens now and then when there is no copy, so only `limit` short links in a row count as evidence.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._replaced = 0

    @property
    def is_evident(self) -> bool:
        return self._replaced >= self._limit

    def link_ended(self, code: str, lasted: float) -> float:
        """Record how a link ended, and return the seconds to wait before connecting again.

        `code` is the code of the Bye, or "" if there was none. `lasted` is the link's age in seconds.
        """
        if code != "replaced" or lasted >= _STABLE_LINK:
            self._replaced = 0
            return 0.0
        self._replaced += 1
        doublings = min(self._replaced - self._limit, 8)
        return min(_FIRST_BACKOFF * 2.0**doublings, _LONGEST_BACKOFF) if self.is_evident else 0.0
