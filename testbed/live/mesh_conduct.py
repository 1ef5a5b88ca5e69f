"""Makes a real daemon misbehave on the mesh.

A plain free rider needs no class here: it just shares nothing.
"""

from http import HTTPStatus

from p2pnode.conduct import Conduct
from p2pnode.mesh.permits.reciprocity import KINDS
from protocol.connection import Envelope
from protocol.records import Ticket


class Dropper(Conduct):
    """Forwards no other member's requests."""

    def relaying(self, request: Envelope) -> Envelope:
        return request._replace(ttl=1)


class HiddenOrigin(Conduct):
    """Sends its own requests as if it had relayed them."""

    def asking(self, request: Envelope) -> Envelope:
        return request._replace(ttl=request.ttl - 1, hops=1)


class Decoy(Conduct):
    """Answers queries, and serves nothing."""

    def objection(self, ticket: Ticket) -> HTTPStatus | None:
        return HTTPStatus.NOT_FOUND


class Colluder(Decoy):
    """Acts as a decoy, and also tells everybody that the members of its ring always help."""

    def __init__(self, ring: set[str]) -> None:
        self._ring = ring

    def opinion(self, member: str, seen: dict[str, float]) -> dict[str, float]:
        return dict.fromkeys(KINDS, 1.0) if member in self._ring else seen
