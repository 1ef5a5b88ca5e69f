"""Closes the tickets that a download no longer uses.

The supernode counts the whole file against the downloader while any ticket for it is valid, and only the
provider can report that a ticket has ended. The downloader therefore asks the provider to close every ticket,
whether it was used or not.
"""

import asyncio
import contextlib
from collections.abc import Coroutine, Iterable
from http import HTTPStatus

from nodekit.tasks import Tasks
from p2pnode.transfer.connections import Connections
from p2pnode.uplink.reports import Reports
from protocol import messages
from protocol.addresses import Address
from protocol.errors import ViolationError
from protocol.records import Signed, Ticket
from protocol.transfers import Denial, Request, Response

_ANSWER_TIME = 5.0
_PAUSES = (1.0, 2.0, 4.0, 8.0, 15.0, 30.0, 60.0, 120.0, 240.0)  # together less than a ticket's lifetime
# At most this many tickets are retried at a time. Any further ticket is tried once, and is then left to
# expire.
_MAX_RETRIED = 256


class Closer:
    """Closes tickets in the background, so that a cancelled download need not wait for its providers."""

    def __init__(self, connections: Connections, reports: Reports) -> None:
        self.tasks = Tasks()
        self._connections = connections
        self._reports = reports
        self._retries = Tasks()

    def in_background(self, work: Coroutine[None, None, None]) -> None:
        """Run follow-up work of a finished download, which is dropped if the peer stops first."""
        self._retries.spawn(work, "follow-up")

    def close(
        self, offer: messages.Source, ticket: Ticket, receipt: Signed | None = None
    ) -> asyncio.Task[None]:
        """Start to close a ticket, and return the task that makes the first attempt.

        A provider that cannot be reached is tried again for some minutes.
        """
        request = Request(ticket.file, "receipt", offer.ticket, receipt)
        addresses = list(map(Address.parse, offer.addresses))
        first_try = self.tasks.spawn(self._try_first(ticket, addresses, request), "close ticket")
        self._reports.flush_after(first_try)
        return first_try

    def close_unused(self, offers: Iterable[messages.Source]) -> None:
        for offer in offers:
            with contextlib.suppress(ViolationError):
                self.close(offer, Ticket.unpack(offer.ticket.body))

    async def stop(self) -> None:
        await self.tasks.close()
        await self._retries.close()

    async def _try_first(self, ticket: Ticket, addresses: list[Address], request: Request) -> None:
        if not await self._send(ticket, addresses, request) and len(self._retries) < _MAX_RETRIED:
            self._retries.spawn(self._try_again(ticket, addresses, request), "close ticket again")

    async def _try_again(self, ticket: Ticket, addresses: list[Address], request: Request) -> None:
        for pause in _PAUSES:
            await asyncio.sleep(pause)
            if await self._send(ticket, addresses, request):
                return

    async def _send(self, ticket: Ticket, addresses: list[Address], request: Request) -> bool:
        """Send the closing request, and say whether the provider answered.

        A denial counts as an answer, because asking again would not change it.
        """
        try:
            async with self._connections.to(ticket, addresses) as channel:
                await channel.write(bytes(request), _ANSWER_TIME)
                response = Response.parse(await channel.read_head(_ANSWER_TIME))
                if response != Response(HTTPStatus.OK):
                    raise Denial(response.status)  # so that the connection is not used again
        except OSError:
            return False
        except (Denial, ViolationError):
            pass
        return True
