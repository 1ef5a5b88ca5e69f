"""Implements Gnutella's flooding: a request spreads until its TTL runs out, and answers retrace its path."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

from protocol.connection import Envelope

MAX_TTL = 7  # TTL and hops together never exceed this, whatever a sender asks for

Neighbour = TypeVar("Neighbour", bound=Hashable)


def onward(envelope: Envelope) -> Envelope | None:
    """Return the envelope to send on the next hop, or None if its TTL has run out."""
    hops = envelope.hops + 1
    ttl = min(envelope.ttl - 1, MAX_TTL - hops)
    return Envelope(envelope.guid, envelope.message, ttl, hops) if ttl > 0 else None


class Routes(Generic[Neighbour]):
    """Remembers where each recent request came from, by GUID. A full table drops its oldest entry."""

    def __init__(self, lifetime: float, capacity: int) -> None:
        self._lifetime = lifetime
        self._capacity = capacity
        self._sources: OrderedDict[bytes, tuple[Neighbour | None, float]] = OrderedDict()

    def __len__(self) -> int:
        return len(self._sources)

    def __contains__(self, guid: bytes) -> bool:
        return guid in self._sources

    def is_new(self, guid: bytes, source: Neighbour | None, now: float) -> bool:
        """Record a request and return True, or return False if it is a duplicate.

        `source` is the neighbour that sent the request, or None if it is this node's own.
        """
        while self._sources and next(iter(self._sources.values()))[1] <= now:
            self._sources.popitem(last=False)
        if guid in self._sources:
            return False
        if len(self._sources) >= self._capacity:
            self._sources.popitem(last=False)
        self._sources[guid] = source, now + self._lifetime
        return True

    def way_back(self, guid: bytes) -> Neighbour | None:
        """Return the neighbour to pass an answer to, or None if the request is this node's own or unknown."""
        return self._sources.get(guid, (None,))[0]
