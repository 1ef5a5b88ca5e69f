"""Checks the signed records that come with petitions, and keeps count of what this peer has sent on them.

The rule itself is `fairness.lending.honouring`. This module gives it the peer's running time, and stores its state.
"""

import asyncio
import time

from pydantic import TypeAdapter

from fairness.lending.honouring import Honouring, Outcome, Promise
from p2pnode.mesh.store import MeshStore
from protocol.errors import RevokedError, ViolationError
from protocol.identity import Network
from protocol.records import RepRecord, Signed

_KEY = "honouring"
_FORM = TypeAdapter(tuple[float, Honouring])
_SAVE_WITHIN = 1.0
_SAVE_TIME_EVERY = 300.0  # seconds; a crash loses at most this much running time


class Records:
    def __init__(self, network: Network, store: MeshStore, dated: float) -> None:
        """`dated` is the network's clock as last heard, which is needed only if nothing is stored yet."""
        self._network = network
        self._store = store
        stored = store.keep(_KEY, _FORM, lambda: (self.ran, self.honouring))
        ran, honouring = stored or (0.0, Honouring(dated))
        self.honouring: Honouring = honouring
        self._began: float = time.monotonic() - ran

    @property
    def ran(self) -> float:
        """Return the seconds for which this peer has run, over all its runs."""
        return time.monotonic() - self._began

    def note_date(self, now: float) -> None:
        self.honouring.hear(now, self.ran)
        self._store.changed(_KEY, _SAVE_WITHIN)

    def time_left(self, signed: float, lifetime: float) -> float:
        return self.honouring.time_left(signed, lifetime, self.ran)

    def decide(self, member: str, signed: Signed | None, file: str, size: int) -> Outcome | None:
        """Decide a request by the member's record. Return None if it has no record that promises anything.

        Raises ViolationError if the record has been altered or is another member's.
        """
        if signed is None:
            return None
        try:
            record = RepRecord.signed_by_supernode(self._network, signed)
        except RevokedError:
            return None
        if record.member != member:
            raise ViolationError("the REP record is another member's")
        if record.standing is None or (terms := record.standing.mesh) is None:
            return None
        self._store.changed(_KEY, _SAVE_WITHIN)
        promise = Promise(terms.probability, terms.free, terms.limit, terms.lifetime)
        return self.honouring.decide(member, record.standing.signed, promise, file, size, self.ran)

    async def keep_time(self) -> None:
        """Store the running time now and then, and when the peer stops."""
        try:
            while True:
                await asyncio.sleep(_SAVE_TIME_EVERY)
                self._store.changed(_KEY, 0)
        finally:
            self._store.changed(_KEY, _SAVE_WITHIN)
