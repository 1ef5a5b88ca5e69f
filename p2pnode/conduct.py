"""The choices in which a peer could be dishonest. The daemon asks here, and these are the honest answers."""

from http import HTTPStatus

from protocol.connection import Envelope
from protocol.fields import Verdict
from protocol.records import Ticket


class Conduct:
    """Studies of incentives subclass this. `outgoing` is called from threads."""

    def objection(self, ticket: Ticket) -> HTTPStatus | None:
        """A status to answer a valid ticket with, in place of the file."""
        return None

    def outgoing(self, ticket: Ticket, piece: memoryview) -> memoryview:
        """What to send for a piece. It must keep its length."""
        return piece

    def verdict(self, ticket: Ticket, seen: Verdict) -> Verdict | None:
        """The feedback to give on a transfer, or None to give none."""
        return seen

    def asking(self, request: Envelope) -> Envelope:
        """How a request of this peer's own enters the mesh."""
        return request

    def relaying(self, request: Envelope) -> Envelope:
        """How another member's request is taken, before it is passed on."""
        return request

    def opinion(self, member: str, seen: dict[str, float]) -> dict[str, float]:
        """What to tell the mesh of how often a member helped, by kind of file."""
        return seen
