"""Remembers the members that could become neighbours, and when to call each one again."""

import random
import time
from collections.abc import Container, Iterable

from pydantic import TypeAdapter

from p2pnode.mesh.store import MeshStore
from protocol.messages import Contact

MAX_KEPT = 128  # members in each of the two tables, sure and hearsay
_FIRST_REST, _LONGEST_REST = 0.25, 30.0
_LONGEST_REST_ALONE = 2.0

_Addresses = dict[str, list[str]]
_FORM = TypeAdapter(tuple[_Addresses, _Addresses])


class Hosts:
    """The cache of members' addresses.

    Addresses from a supernode or from the member itself are sure. Those from a Pong or from mDNS are hearsay,
    and are kept in a separate table so that they never displace sure ones.
    """

    def __init__(self, own_id: str, store: MeshStore) -> None:
        self._own_id = own_id
        self._store = store
        self._sure: _Addresses
        self._hearsay: _Addresses
        self._sure, self._hearsay = store.keep("hosts", _FORM, lambda: (self._sure, self._hearsay)) or (
            {},
            {},
        )
        # By member: failures in a row, and the time of the last.
        self._failed: dict[str, tuple[int, float]] = {}

    def learn(self, contacts: Iterable[Contact], *, sure: bool) -> None:
        known = self._sure if sure else self._hearsay
        for contact in contacts:
            if contact.id == self._own_id or not contact.addresses:
                continue
            if known.pop(contact.id, None) != contact.addresses:
                self._store.changed("hosts", 0 if sure else 5.0)
            known[contact.id] = contact.addresses
            if len(known) > MAX_KEPT:
                del known[oldest := next(iter(known))]
                self._failed.pop(oldest, None)

    def addresses(self, member: str) -> list[str]:
        return list(dict.fromkeys([*self._sure.get(member, ()), *self._hearsay.get(member, ())]))

    def candidates(self, taken: Container[str], *, alone: bool) -> list[str]:
        """Return the members that are worth calling now, fewest failures first and otherwise at random."""
        now, longest = time.monotonic(), _LONGEST_REST_ALONE if alone else _LONGEST_REST
        ready = []
        for member in self._sure.keys() | self._hearsay.keys():
            failures, when = self._failed.get(member, (0, 0.0))
            rested = not failures or now - when >= min(_FIRST_REST * 2 ** min(failures, 10), longest)
            if rested and member not in taken:
                ready.append((failures, random.random(), member))
        return [member for *_, member in sorted(ready)]

    def tried(self, member: str, *, lasted: bool) -> None:
        failures = self._failed.pop(member, (0, 0.0))[0]
        if not lasted and (member in self._sure or member in self._hearsay):
            self._failed[member] = failures + 1, time.monotonic()
