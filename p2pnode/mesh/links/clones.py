"""Noticing on the mesh that another machine runs with this member's identity."""

import time

from protocol.clones import Rivalry

_REPLACED_IN_A_ROW = 3  # calls that cross replace one link, and may do so again after a failure
_BELIEVED_FOR = 40.0  # seconds; a neighbour that turns this peer away is called again sooner
_MAX_WATCHED = 256


class CloneWatch:
    """A neighbour can lie, so its word costs this peer the link to that neighbour and no more."""

    def __init__(self) -> None:
        self._rivalries: dict[str, Rivalry] = {}
        self._resting: dict[str, float] = {}  # by neighbour: until when it is left to the other copy
        self._believed_until = 0.0

    @property
    def suspects_clone(self) -> bool:
        return time.monotonic() < self._believed_until or bool(self.avoided)

    @property
    def avoided(self) -> list[str]:
        """The members that take whichever copy called last, and that this one therefore leaves alone for now."""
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
