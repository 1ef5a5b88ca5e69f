"""Decides, for one member of the mesh, which neighbour gets which message. It does no I/O.

A request is flooded, and its answers go back the way it came. A Notify retraces the path of a hit, as far as
the neighbour of the provider that sent the hit. The caller must already have verified who wrote each message.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

from protocol.connection import Envelope
from protocol.routing import MAX_TTL, Routes, onward

ROUTE_LIFETIME = 600.0  # seconds; long enough for a download to fail and its Notify to find the way
MAX_NEIGHBOURS = 12
MAX_ROUTES = 20_000  # in each table


class Watch(Protocol):
    """Counts the messages that pass through a router, and decides which of them may go on.

    `fairness.monitoring.Monitor` is one implementation.
    """

    def linked(self, member: str) -> None: ...
    def unlinked(self, member: str) -> None: ...
    def query_came(self, neighbour: str, origin: str, hops: int) -> bool: ...
    def admit(self, neighbour: str, origin: str, began: bool, now: float) -> int | None: ...
    def query_sent(self, neighbours: Iterable[str]) -> None: ...
    def hit_came(self, neighbour: str, provider: str) -> bool: ...
    def satisfied(self, neighbour: str) -> None: ...
    def notify_came(self, neighbour: str) -> bool: ...
    def accused(self, neighbour: str, accuser: str) -> None: ...


class _Trail(NamedTuple):
    """Where a request came from, so that its answers can be sent back."""

    neighbour: str | None  # None for this member's own request
    origin: str
    is_query: bool
    began: bool = False  # whether the watch believes that the neighbour itself began the query


class Router:
    def __init__(
        self,
        member: str,
        watch: Watch,
        send: Callable[[Sequence[str], Envelope], None],
        lifetime: float = ROUTE_LIFETIME,
    ) -> None:
        self.member = member
        self.neighbours: list[str] = []
        self._watch = watch
        self._send = send
        self._requests = Routes[_Trail](lifetime, MAX_ROUTES)
        self._hits = Routes[str](lifetime, MAX_ROUTES)  # by GUID and provider
        # The answered queries and the Notify messages that the watch has already counted.
        self._counted = Routes[str](lifetime, MAX_ROUTES)

    def link(self, neighbour: str) -> None:
        self.neighbours.append(neighbour)
        self._watch.linked(neighbour)

    def unlink(self, neighbour: str) -> None:
        self.neighbours.remove(neighbour)
        self._watch.unlinked(neighbour)

    def has_seen(self, guid: bytes) -> bool:
        """Say whether a request with this GUID has been seen. A repeat is neither answered nor passed on."""
        return guid in self._requests

    def begin(self, envelope: Envelope, now: float, *, is_query: bool) -> None:
        """Flood a request of this member's own."""
        self._requests.is_new(envelope.guid, _Trail(None, self.member, is_query), now)
        if is_query:
            self._watch.query_sent(self.neighbours)
        self._send(self.neighbours, envelope)

    def query(self, neighbour: str, envelope: Envelope, origin: str, now: float) -> bool:
        """Pass a Query on, and say whether to answer it."""
        began = self._watch.query_came(neighbour, origin, envelope.hops)
        if envelope.guid in self._requests:
            return False
        cost = self._watch.admit(neighbour, origin, began, now)
        if cost is None:
            return False
        if cost > 1:
            envelope = envelope._replace(ttl=min(envelope.ttl, MAX_TTL) - cost + 1)
        self._requests.is_new(envelope.guid, _Trail(neighbour, origin, True, began), now)
        self._watch.query_sent(self._spread(neighbour, envelope))
        return True

    def request(self, neighbour: str, envelope: Envelope, origin: str, now: float) -> bool:
        """Pass on a request other than a Query, and say whether to answer it. The watch is not asked."""
        if self.has_seen(envelope.guid):
            return False
        self._requests.is_new(envelope.guid, _Trail(neighbour, origin, False), now)
        self._spread(neighbour, envelope)
        return True

    def _spread(self, source: str, envelope: Envelope) -> Sequence[str]:
        leaving = onward(envelope)
        if leaving is None:
            return ()
        others = [neighbour for neighbour in self.neighbours if neighbour != source]
        self._send(others, leaving)
        return others

    def reply(self, envelope: Envelope, now: float) -> None:
        """Send this member's own answer to a request."""
        if trail := self._requests.way_back(envelope.guid):
            self._send_back(trail, envelope, now)

    def answer(self, neighbour: str, envelope: Envelope, author: str, now: float, *, is_hit: bool) -> bool:
        """Pass an answer back towards the member that asked, and say whether that is this member.

        An answer that matches no known request is dropped.
        """
        trail = self._requests.way_back(envelope.guid)
        if trail is None or trail.neighbour == neighbour or trail.is_query != is_hit:
            return False
        if is_hit and not (
            self._hits.is_new(envelope.guid + author.encode(), neighbour, now)
            and self._watch.hit_came(neighbour, author)
        ):
            return False
        if trail.neighbour is not None and (leaving := onward(envelope)):
            self._send_back(trail, leaving, now)
        return trail.neighbour is None

    def _send_back(self, trail: _Trail, envelope: Envelope, now: float) -> None:
        if trail.neighbour is not None and trail.neighbour in self.neighbours:
            if trail.began and self._counted.is_new(envelope.guid, None, now):
                self._watch.satisfied(trail.neighbour)
            self._send([trail.neighbour], envelope)

    def notify(
        self, neighbour: str | None, envelope: Envelope, accuser: str, provider: str, now: float
    ) -> None:
        """Pass a Notify on towards `provider`, or tell the watch if the provider is a neighbour.

        `neighbour` is where the Notify came from, or None if it is this member's own. Only the member that
        sent the query may send a Notify, and only one for each hit.
        """
        if neighbour is not None and not self._watch.notify_came(neighbour):
            return
        hit = envelope.guid + provider.encode()
        trail, towards = self._requests.way_back(envelope.guid), self._hits.way_back(hit)
        if trail is None or (trail.neighbour, trail.origin) != (neighbour, accuser):
            return
        if towards is None or towards not in self.neighbours or not self._counted.is_new(hit, None, now):
            return
        if towards == provider:
            self._watch.accused(provider, accuser)
        elif leaving := envelope if neighbour is None else onward(envelope):
            self._send([towards], leaving)
