"""Keeps the ledgers at the two ends of a link equal, by sending each side the facts that it lacks.

Each side's greeting says up to which version it has each origin's facts. The other side sends everything
after that in batches, and then sends new facts whenever its ledger has been saved.
"""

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
        self._saved = asyncio.Event()
        ledger.keep_up_with(greeting.now)
        for origin, version in self._theirs.items():
            ledger.notice_rollback(origin, version)

    @staticmethod
    def progress(ledger: Ledger) -> list[Progress]:
        """List the latest version that the ledger has from each origin.

        If an origin does not fit in the list, the only cost is that its facts are sent again.
        """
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
        await asyncio.sleep(0)  # lets members' requests be answered during a long catch-up

    async def run(self) -> None:
        self._ledger.on_save.append(self._saved.set)
        try:
            with contextlib.suppress(OSError):
                while True:
                    self._saved.clear()
                    for origin in list(self._ledger.store.durable):
                        while self._is_owed(origin):
                            await self._send_next(origin)
                    await self._saved.wait()
        finally:
            self._ledger.on_save.remove(self._saved.set)

    def _is_owed(self, origin: str) -> bool:
        """Say whether to send the other side more of this origin's facts.

        A third supernode's facts are passed on only if the other side has no link of its own to that
        supernode.
        """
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
