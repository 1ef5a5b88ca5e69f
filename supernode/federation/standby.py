"""Keeps this supernode from serving while another running copy of it serves the network."""

import logging
import time
from collections.abc import Callable

from protocol.clones import STANDBY

log = logging.getLogger(__name__)

STANDING_BY = STANDBY, "this supernode stands by, because another machine runs with its identity"
_HOLDS_FOR = 5.0  # seconds; if the other copy still runs, it is noticed again before this time is up


class Standby:
    """Tracks whether this supernode stands by. Each of `watchers` is called when standby begins.

    If both copies served, each would take some of the members, and the two groups could not find each other.
    """

    def __init__(self) -> None:
        self.watchers: list[Callable[[], None]] = []
        self._until = 0.0

    @property
    def is_on(self) -> bool:
        return time.monotonic() < self._until

    def extend(self, rest: float = 0.0) -> None:
        """Begin or prolong standby.

        `rest` adds the seconds in which this supernode will not look for the copy.
        """
        begins = not self.is_on
        self._until = max(self._until, time.monotonic() + rest + _HOLDS_FOR)
        if begins:
            log.warning(
                "another machine runs with this supernode's identity, so this one serves nobody until that one "
                "stops; in a peer, 'p2pnode doctor' says how to get a new identity, and a supernode of its own "
                "needs a new --home and a new invite"
            )
            for watcher in self.watchers:
                watcher()
