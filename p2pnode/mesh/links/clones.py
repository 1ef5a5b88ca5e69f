"""Notices on the mesh that another machine is running with this member's identity."""

import time

from protocol.clones import Rivalry

# Fewer replaced links prove nothing. Two members that call each other at once also replace a link, and may do
# so again after a failure.
_REPLACED_IN_A_ROW = 3
# Seconds for which a neighbour's report of a clone is believed. That neighbour is called again within this
# time, so a true report is renewed.
_BELIEVED_FOR = 40.0
_MAX_WATCHED = 256


class CloneWatch:
    """Collects signs of a clone from the way in which links end.

    A neighbour can lie about a clone, so a report never costs this peer more than its link to that neighbour.
    """

    def __init__(self) -> None:
        self._rivalries: dict[str, Rivalry] = {}
        self._resting: dict[str, float] = {}  # by neighbour: until when it is left to the other copy
        self._believed_until = 0.0

    @property
    def suspects_clone(self) -> bool:
        return time.monotonic() < self._believed_until or bool(self.avoided)

    @property
    def avoided(self) -> list[str]:
        """The members that this peer does not link to for now.

        Each of them keeps whichever copy called last, so calling again would only displace the other copy.
        """
        now = time.monotonic()
        self._resting = {member: until for member, until in self._resting.items() if now < until}
        return list(self._resting)

    def turned_away(self) -> None:
        self._believed_until = time.monotonic() + _BELIEVED_FOR

    def link_ended(self, member: str, code: str, lasted: float) -> None:
        rivalry = self._rivalries.pop(member, None) or Rivalry(_REPLACED_IN_A_ROW)
        if rest := rivalry.link_ended(code, lasted):
            self._resting[member] = time.monotonic() + rest
        if code == "replaced" and len(self._rivalries) < _MAX_WATCHED:
            self._rivalries[member] = rivalry
