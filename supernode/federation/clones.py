"""Detects another running copy of this supernode, such as one that was started from a backup.

Other supernodes notice such a clone when both copies call them. This module also covers a network with a
single supernode, where no third party can notice.
"""

import asyncio
from collections.abc import Callable

from nodekit.net.connect import call_supernode
from nodekit.net.credentials import Credentials
from nodekit.net.link import Link, bye_code
from nodekit.net.listener import HANDSHAKE_TIMEOUT
from protocol.addresses import Address
from protocol.clones import DUPLICATE, STANDBY, has_run_longer
from protocol.errors import ViolationError
from protocol.federation import Greeting
from protocol.identity import FEDERATION_SERVICE
from supernode.federation.standby import STANDING_BY
from supernode.federation.topology import Topology
from supernode.ledger.ledger import Ledger

TWO_COPIES = DUPLICATE, "another machine runs with this supernode's identity"
_WHILE_FOUND, _WHILE_ALONE = 1.0, 30.0  # seconds between calls, while a copy answers and while none does


class CloneFinder:
    """Calls this supernode's former addresses to see whether a copy of it answers there.

    A clone's ledger lists the original's addresses as its own former addresses, so the clone finds the
    original.
    """

    def __init__(
        self,
        credentials: Credentials,
        listening: Address,
        ledger: Ledger,
        topology: Topology,
        greeting: Callable[[], Greeting],
    ) -> None:
        self._credentials = credentials
        self._listening = listening
        self._ledger = ledger
        self._topology = topology
        self._greeting = greeting

    async def run(self) -> None:
        while True:
            former = self._ledger.supernodes[self._topology.id].former
            code = await self._call(list(map(Address.parse, former))) if former else ""
            if code == DUPLICATE:
                self._topology.standby.extend()
            await asyncio.sleep(_WHILE_FOUND if code in (DUPLICATE, STANDBY) else _WHILE_ALONE)

    async def _call(self, addresses: list[Address]) -> str:
        """Return the code of the Bye with which a copy answers, or "" if none does."""
        try:
            _, link = await call_supernode(
                self._credentials,
                addresses,
                self._listening,
                service=FEDERATION_SERVICE,
                expected=self._topology.id,
            )
            async with link:
                link.send(self._greeting())
                await link.receive(HANDSHAKE_TIMEOUT)
        except (OSError, ViolationError) as error:
            return bye_code(error)
        return ""

    def answer(self, link: Link, greeting: Greeting) -> None:
        """Answer a caller that has this supernode's own key. The copy that started later stands by."""
        if greeting.run in (None, self._topology.run):
            return
        if has_run_longer(greeting.uptime or 0.0, self._topology.uptime):
            self._topology.standby.extend()
            link.close(*STANDING_BY)
        else:
            link.close(*TWO_COPIES)
