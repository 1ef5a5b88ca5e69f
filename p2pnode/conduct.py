"""Gathers the choices in which a peer could be dishonest, so that experiments can override them."""

from http import HTTPStatus

from protocol.connection import Envelope
from protocol.fields import Verdict
from protocol.records import Ticket


class Conduct:
    """Makes each choice honestly. Experiments on incentives subclass this to make a peer cheat."""

    def objection(self, ticket: Ticket) -> HTTPStatus | None:
        """Return an HTTP status with which to deny a valid ticket, or None to serve the file."""
        return None

    def outgoing(self, ticket: Ticket, piece: memoryview) -> memoryview:
        """Return the bytes to send for a piece, which must have the same length. This runs in a thread."""
        return piece

    def verdict(self, ticket: Ticket, seen: Verdict) -> Verdict | None:
        """Return the rating to give a transfer that deserved `seen`, or None to give no rating."""
        return seen

    def asking(self, request: Envelope) -> Envelope:
        """Return one of this peer's own requests in the form in which it is sent into the mesh."""
        return request

    def relaying(self, request: Envelope) -> Envelope:
        """Return another member's mesh request in the form in which this peer handles and relays it."""
        return request

    def opinion(self, member: str, seen: dict[str, float]) -> dict[str, float]:
        """Return the mesh opinion to give of a member: how often it helped, by kind of file."""
        return seen

    def shares_downloads(self, setting: bool) -> bool:
        """Return what to tell the supernode about whether this peer shares its downloads."""
        return setting
