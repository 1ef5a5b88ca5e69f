"""Finds other members that are downloading the same file, and fetches pieces from them.

While a download runs, it regularly asks the supernode for partners. The same request tells the supernode
whether this peer offers its own pieces. It can also name particular members: callers, which have asked this
peer for pieces, and leads, which a provider has mentioned.
"""

import asyncio
import contextlib
import time

from nodekit.errors import UserError
from nodekit.tasks import Tasks, wait_for_event
from p2pnode.downloads.context import Context
from p2pnode.downloads.sources.resting import Resting
from p2pnode.downloads.sources.source import Ending, Outcome, Source
from p2pnode.transfer.assembly import Assembly
from p2pnode.transfer.trading import TradedFile
from protocol import messages
from protocol.errors import ViolationError
from protocol.files import piece_count
from protocol.limits import MAX_AVOIDED, MAX_PARTNERS, OFFER_LIFETIME, TICKET_LIFETIME
from protocol.records import Ticket
from protocol.trading import PartnerGrant, PartnerRequest

FEWEST_PIECES = 4  # a smaller file finishes before trading could help
_FIRST_LOOK, _LONGEST_LOOK = 1.0, OFFER_LIFETIME / 4  # seconds between requests while partners are wanted
_GATHERING = 0.1  # seconds to wait for more callers, so that one request covers them all
_FIRST_ANSWER = 5.0  # the most seconds that sources wait to learn whether the file has other downloaders
_REST = 5.0


class Partners:
    """Adds partners to a swarm's `sources`.

    Members that fetch pieces from this peer are added even beyond the configured number of partners, so that
    pieces flow in both directions.
    """

    def __init__(
        self, context: Context, sources: dict[asyncio.Task[Outcome], Source], shunned: set[str]
    ) -> None:
        self.traded_file = TradedFile()
        self._context = context
        self._sources = sources
        self._shunned = shunned
        self._resting = Resting(_REST, TICKET_LIFETIME)
        self._search = Tasks()

    def __len__(self) -> int:
        return len(self.traded_file.partners)

    def seek(self, assembly: Assembly) -> None:
        """Start looking for partners, once the download has been admitted. Further calls do nothing."""
        if not self._context.settings.partners or piece_count(assembly.size) < FEWEST_PIECES:
            assembly.partners_checked.set()
        elif self.traded_file.assembly is not assembly:
            self._search.cancel()  # any earlier one was for an assembly that was dropped
            self.traded_file.assembly = assembly
            self._search.spawn(self._keep_seeking(assembly), "partners")

    async def stop_seeking(self) -> None:
        """Stop looking for partners. A complete file stays on offer to them while it is being saved."""
        await self._search.close()
        self.traded_file.partners.clear()
        if self.traded_file.assembly and not self.traded_file.assembly.complete:
            self.traded_file.assembly = None

    def judge(self, provider: str, ending: Ending, received: int) -> None:
        """Handle the end of a transfer from a partner.

        A partner never claimed to have the whole file, so its failure earns it no strike and no Notify.
        """
        self.traded_file.partners.discard(provider)
        self._resting.add(provider, received)
        if ending in (Ending.CORRUPT, Ending.DECLINED, Ending.DENIED):
            self._shunned.add(provider)

    async def _keep_seeking(self, assembly: Assembly) -> None:
        uplink, renewal, pause = self._context.trading.uplink, 0.0, _FIRST_LOOK
        timer = asyncio.get_running_loop().call_later(_FIRST_ANSWER, assembly.partners_checked.set)
        try:
            while True:
                self.traded_file.caller_arrived.clear()
                request = self._request(assembly)
                is_due = request.further or request.named or time.monotonic() >= renewal
                if is_due and uplink.connected.is_set():
                    renewal = time.monotonic() + OFFER_LIFETIME / 3
                    with contextlib.suppress(ViolationError):
                        for offer in await self._ask(request):
                            self._start(assembly, offer)
                assembly.partners_checked.set()
                await wait_for_event(self.traded_file.caller_arrived, pause)
                pause = min(2 * pause, _LONGEST_LOOK)
                await asyncio.sleep(_GATHERING)
        finally:
            timer.cancel()

    async def _ask(self, request: PartnerRequest) -> list[messages.Source]:
        """Ask the supernode for partners, and return their tickets.

        If the download stops meanwhile, the request still completes, so that its tickets can be closed.
        """
        closer = self._context.closer

        async def offers() -> list[messages.Source]:
            try:
                return (await self._context.trading.uplink.request(request, PartnerGrant)).sources
            except UserError:
                return []

        asking = closer.tasks.spawn(offers(), "ask for partners")
        try:
            return await asyncio.shield(asking)
        except asyncio.CancelledError:
            asking.add_done_callback(
                lambda _: closer.close_unused(() if asking.cancelled() else asking.result())
            )
            raise

    def _request(self, assembly: Assembly) -> PartnerRequest:
        traded_file, now = self.traded_file, time.monotonic()
        self._resting.wake()
        active = [source.ticket.provider for source in self._sources.values()]
        unwanted = [*active, *self._shunned, *self._resting]
        # Stop adding partners when only partners are left and no piece arrives. Otherwise, members that all
        # lack the same pieces would keep each other's downloads from ever ending.
        is_hopeful = len(active) > len(self) or now - assembly.progressed < _REST
        room = MAX_PARTNERS - len(self) if assembly.unclaimed and is_hopeful else 0
        callers = list(traded_file.callers.difference(unwanted))[:room]
        vacancies = max(min(self._context.settings.partners - len(self), room - len(callers)), 0)
        # Leads fill at most half of the vacancies, so that one provider cannot choose all our partners.
        leads = list(traded_file.leads.difference(unwanted, callers))[: vacancies // 2]
        traded_file.callers.clear()
        traded_file.leads.clear()
        return PartnerRequest(
            file=assembly.file,
            size=assembly.size,
            offering=self._context.trading.offers(assembly.file),
            further=vacancies - len(leads),
            named=callers + leads,
            avoid=unwanted[:MAX_AVOIDED],
        )

    def _start(self, assembly: Assembly, offer: messages.Source) -> None:
        credentials = self._context.credentials
        ticket = Ticket.signed_by_supernode(credentials.network, offer.ticket)
        if (ticket.file, ticket.size, ticket.downloader) != (assembly.file, assembly.size, credentials.id):
            raise ViolationError("the supernode's answer does not match the requested file")
        if ticket.provider not in self.traded_file.partners and len(self) < MAX_PARTNERS:
            assembly.in_crowd = True
            self.traded_file.partners.add(ticket.provider)
            source = Source(self._context, assembly, offer, ticket, self.traded_file, partner=True)
            self._sources[asyncio.create_task(source.run(), name="partner")] = source
        else:
            self._context.closer.close(offer, ticket)
