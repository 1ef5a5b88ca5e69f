"""Reports the providers that only made excuses while others sent the file.

A provider is reported at once only after four excuses in a row, and most downloads are over before that. A borrower
could then work its loans off by always answering "busy" or "changed". So a single excuse is reported too, a moment
after the download. The supernode counts it only under lending, and only if the provider still lists the file.
"""

import asyncio

from p2pnode.downloads.context import Context
from p2pnode.downloads.sources.source import Ending, Source
from protocol.messages import Notify
from protocol.permits import Permit

UNLISTING_TIME = 3.0  # seconds in which an honest provider withdraws a file that has changed


class Excuses:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._tickets: dict[str, bytes] = {}  # by provider: the ticket that got the latest excuse
        self._delivered: set[str] = set()

    def note(self, source: Source, ending: Ending | None) -> None:
        """Note how a source ended. `ending` is None if it was stopped."""
        ticket = source.ticket
        if source.received:
            self._delivered.add(ticket.provider)
        elif ending in (Ending.BUSY, Ending.STALE) and not (source.partner or isinstance(ticket, Permit)):
            self._tickets[ticket.provider] = ticket.id

    def report(self) -> None:
        """Call this when the file has arrived."""
        tickets = [ticket for provider, ticket in self._tickets.items() if provider not in self._delivered]
        self._tickets.clear()
        # A supernode of the first release would count the report whether or not the file is still listed.
        if tickets and self._context.grants.has_previews:
            self._context.closer.in_background(self._post(tickets))

    async def _post(self, tickets: list[bytes]) -> None:
        await asyncio.sleep(UNLISTING_TIME)
        for ticket in tickets:
            self._context.reports.post(Notify(ticket=ticket, busy=True, if_listed=True))
