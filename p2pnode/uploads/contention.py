"""Tells the supernode when members compete for this peer's uploads, for `fairness.enforce = busy`."""

import asyncio
import contextlib

from nodekit.errors import UserError
from p2pnode.uplink.link import Uplink
from protocol.limits import CONTENTION_INTERVAL
from protocol.messages import Ack, Contended, Welcome
from protocol.records import Ticket


class Contention:
    """Sends Contended messages, at most one in each `CONTENTION_INTERVAL`.

    The message matters only at the moment. Unlike a report, it is not stored while the supernode is out of
    reach.
    """

    def __init__(self, uplink: Uplink) -> None:
        self._uplink = uplink
        self._ticket = b""
        self._noticed = asyncio.Event()
        uplink.while_connected.append(self._tell)

    def notice(self, ticket: Ticket) -> None:
        self._ticket = ticket.id
        self._noticed.set()

    async def _tell(self, _welcome: Welcome) -> None:
        while True:
            self._noticed.clear()
            await self._noticed.wait()
            with contextlib.suppress(UserError):
                await self._uplink.request(Contended(ticket=self._ticket), Ack)
            await asyncio.sleep(CONTENTION_INTERVAL)
