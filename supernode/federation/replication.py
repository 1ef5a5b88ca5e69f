"""Bringing the ledgers at the two ends of a link level, and keeping them so."""

import asyncio
import contextlib

from nodekit.net.link import Link
from protocol.errors import ViolationError
from protocol.federation import Facts, Greeting, Progress
from protocol.limits import MAX_BATCH
from protocol.messages.base import TOLERANT
from supernode.ledger.ledger import Ledger


class Replication:
    def __init__(self, ledger: Ledger, link: Link, supernode: str, greeting: Greeting) -> None:
        self._ledger = ledger
        self._link = link
        self._supernode = supernode
        self._theirs = {each.origin: each.version for each in greeting.progress}
        self._is_tolerant = TOLERANT in (greeting.capabilities or ())
        self._news = asyncio.Event()
        ledger.keep_up_with(greeting.now)
        for origin, version in self._theirs.items():
            ledger.notice_rollback(origin, version)

    @staticmethod
    def progress(ledger: Ledger) -> list[Progress]:
        """An origin that does not fit in the list is merely sent again."""
        return [
            Progress(origin=origin, version=version) for origin, version in ledger.store.progress.items()
        ][:MAX_BATCH]

    async def take_in(self, batch: Facts) -> None:
        origin, version, progress = batch.through.origin, batch.through.version, self._ledger.store.progress
        if any(fact.origin != origin or fact.version > version for fact in batch.facts):
            raise ViolationError("a fact is outside its batch")
        self._ledger.keep_up_with(batch.now)
        self._ledger.merge(fact for fact in batch.facts if fact.version > progress.get(origin, 0))
        progress[origin] = max(progress.get(origin, 0), version)
        self._theirs[origin] = max(self._theirs.get(origin, 0), version)
        self._ledger.save_soon()
        await asyncio.sleep(0)  # a long catching-up must not keep members waiting

    async def run(self) -> None:
        self._ledger.on_save.append(self._news.set)
        try:
            with contextlib.suppress(OSError):
                while True:
                    self._news.clear()
                    for origin in list(self._ledger.store.durable):
                        while self._is_owed(origin):
                            await self._send_next(origin)
                    await self._news.wait()
        finally:
            self._ledger.on_save.remove(self._news.set)

    def _is_owed(self, origin: str) -> bool:
        """Facts are passed on only for an origin that the other side has no link of its own to."""
        if self._ledger.store.durable[origin] <= self._theirs.get(origin, 0):
            return False
        supernodes = self._ledger.supernodes
        neighbours = supernodes[self._supernode].neighbours if self._supernode in supernodes else ()
        direct = {supernodes[each].origin for each in neighbours if each in supernodes}
        return origin == self._ledger.store.origin or origin not in direct

    async def _send_next(self, origin: str) -> None:
        facts, through = self._ledger.store.after(origin, self._theirs.get(origin, 0))
        self._theirs[origin] = through
        if not self._is_tolerant:
            facts = self._ledger.for_first_release(facts)
        self._link.send(
            Facts(facts=facts, through=Progress(origin=origin, version=through), now=self._ledger.now)
        )
        await self._link.drain()
        await asyncio.sleep(0)
