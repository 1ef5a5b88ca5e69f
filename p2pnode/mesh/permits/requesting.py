"""Finds providers on the mesh for a download, and gets their consent to a permit."""

import asyncio
import random
import time
from typing import NamedTuple

from nodekit.errors import UserError, reason
from nodekit.net.credentials import Credentials
from p2pnode.mesh.links.floods import Floods
from p2pnode.mesh.links.visits import Visits, ask
from p2pnode.mesh.permits.granting import NEEDS_TICKET, NOT_SHARED, REFUSED
from p2pnode.mesh.permits.reciprocity import REFUSAL_HOLDS, Reciprocity
from p2pnode.mesh.searching import MAX_FILES_KEPT, Offer, Searching
from p2pnode.uplink.link import Disconnected
from p2pnode.uplink.reports import Reports
from p2pnode.uplink.standing import ADVICE, OwnRecord, Refused
from protocol.errors import ViolationError
from protocol.files import piece_count
from protocol.identity import certified_key
from protocol.limits import MAX_PROVIDERS
from protocol.mesh import Consent, Petition, Retraction
from protocol.messages import Failure, Grant, Source, Want
from protocol.permits import Pact, Permit
from protocol.records import Ticket

# Seconds for which a provider's refusal is reused, so that it counts once for all the files of a folder.
_ONE_REFUSAL = 1.0


class PermitSource(Source):
    """A provider that has agreed to a permit. Unlike a plain Source, this is never sent in a message."""

    permit: Permit
    consent: Consent


class NeedsTicket(Disconnected):
    """The file's provider is connected to a supernode, and serves only downloads that have a ticket."""

    def __init__(self, message: str, provider: str = "") -> None:
        super().__init__(message)
        self.provider = provider


class Unreciprocated(Refused):
    """A provider on the mesh has refused this member. The message includes the provider's reason."""

    def __init__(self, name: str, why: str, provider: str = "") -> None:
        advice = f"{ADVICE}Share files that others want, and stay online to serve them."
        UserError.__init__(self, f"refused by {name} for low contribution\n  {why}\n  {advice}")
        self.in_cooldown, self.cooldown = False, REFUSAL_HOLDS
        self.provider = provider


class _Setback(NamedTuple):
    offer: Offer
    code: str
    why: str


class PermitRequests:
    def __init__(
        self,
        credentials: Credentials,
        floods: Floods,
        searching: Searching,
        visits: Visits,
        reciprocity: Reciprocity,
        reports: Reports,
        own_record: OwnRecord,
    ) -> None:
        self._credentials = credentials
        self._floods = floods
        self._searching = searching
        self._visits = visits
        self._reciprocity = reciprocity
        self._reports = reports
        self._own_record = own_record
        self._taken: dict[tuple[str, str], Offer] = {}  # by file and provider
        self._refused: dict[str, tuple[float, _Setback]] = {}  # by provider, until when

    async def grant(self, want: Want, path: str | None, *, running: bool) -> Grant:
        """Find providers that consent to send the file, and answer as a supernode would.

        `running` says that the download already has a source. Such a download keeps looking for more
        providers, and must not flood the mesh each time. Raises Refused or Disconnected.
        """
        setbacks: list[_Setback] = []
        owner = self._searching.owner(want, path)
        if owner and (grant := await self._try(want, [owner], setbacks)):
            return grant
        if owner and running:
            return Grant(outcome="unknown")
        for afresh in (False, True):
            if grant := await self._try(want, await self._searching.offers(want, afresh=afresh), setbacks):
                return grant
            if any(each.code in (REFUSED, NEEDS_TICKET) for each in setbacks) or running:
                break
        by_code = {each.code: each for each in setbacks}
        if each := by_code.get(NEEDS_TICKET):
            raise NeedsTicket(f"{each.offer.name} {each.why}", each.offer.provider)
        if each := by_code.get(REFUSED):
            raise Unreciprocated(each.offer.name, each.why, each.offer.provider)
        # When nobody answers, the file may be gone, or its providers may only be offline. A folder's owner
        # can say for certain that it is gone.
        is_hopeless = bool(owner or want.avoid) and by_code.keys() <= {NOT_SHARED}
        return Grant(outcome="unknown" if is_hopeless else "offline")

    async def _try(self, want: Want, offers: list[Offer], setbacks: list[_Setback]) -> Grant | None:
        """Ask `want.sources` providers at a time until some agree, starting with those that helped before."""
        tried = {*want.avoid, *(each.offer.provider for each in setbacks)}
        left = sorted((each for each in offers if each.provider not in tried), key=self._preference)
        del left[MAX_PROVIDERS:]
        while left:
            entry = left[0].entry
            alike = [each for each in left if each.entry.size == entry.size]
            asked = alike[: min(want.sources, piece_count(entry.size) or 1)]
            left = [each for each in left if each not in asked]
            replies = await asyncio.gather(*map(self._petition, asked))
            setbacks += [each for each in replies if isinstance(each, _Setback)]
            if sources := [each for each in replies if isinstance(each, PermitSource)]:
                first = sources[0].consent
                return Grant(
                    outcome="granted",
                    path=entry.path,
                    sources=[*sources],
                    modified=first.modified,
                    executable=first.executable,
                )
        return None

    def _preference(self, offer: Offer) -> tuple[float, float]:
        return -max(self._reciprocity.agent.opinion(offer.provider).values(), default=0.5), random.random()

    async def _petition(self, offer: Offer) -> PermitSource | _Setback:
        now = time.monotonic()
        self._refused = {member: each for member, each in self._refused.items() if each[0] > now}
        if offer.provider in self._refused:
            return self._refused[offer.provider][1]
        try:
            reply = await self._exchange(offer)
        except (OSError, ViolationError) as error:
            return _Setback(offer, "unreachable", reason(error))
        if isinstance(reply, PermitSource):
            self._taken[offer.entry.file, offer.provider] = offer
            if len(self._taken) > MAX_FILES_KEPT:
                del self._taken[next(iter(self._taken))]
            return reply
        setback = _Setback(offer, reply.code, reply.reason)
        if reply.code == REFUSED and offer.provider not in self._refused:
            self._refused[offer.provider] = now + _ONE_REFUSAL, setback
            self._reciprocity.asked(offer.provider, offer.entry.path, helped=False)
        if reply.code in (REFUSED, NOT_SHARED):
            self._notify(offer)
        return setback

    async def _exchange(self, offer: Offer) -> PermitSource | Failure:
        own = self._credentials
        async with self._visits.to(offer.provider, offer.addresses) as host:
            theirs = host.introduction
            permit = Permit.of(
                downloader=own.id,
                provider=offer.provider,
                file=offer.entry.file,
                size=offer.entry.size,
                epoch=theirs.epoch,
                issued=min(theirs.uptime + host.age, 1e12),
                passport=own.passport,
                dated=theirs.dated,
            )
            signed = permit.sign(own.network, own.key)
            reply = await ask(host, Petition(permit=signed, record=self._own_record.for_providers))
            if isinstance(reply, Failure):
                return reply
            if not isinstance(reply, Consent):
                raise ViolationError("the petition got no fitting answer")
            pact = Pact(permit=signed, consent=reply.signature)
            pact.check_consent(certified_key(host.link.certificate), own.network)
        self._reports.pact(permit.id, pact)
        return PermitSource(
            name=theirs.name, addresses=offer.addresses, ticket=signed, permit=permit, consent=reply
        )

    def _notify(self, offer: Offer | None) -> None:
        if offer and offer.query:
            self._floods.notify(offer.query, offer.provider)

    def transfer_ended(self, ticket: Ticket, path: str, *, helped: bool) -> None:
        """Record whether a provider helped. Transfers under tickets count as well as those under permits."""
        self._reciprocity.asked(ticket.provider, path, helped=helped)
        if not helped:
            self._notify(self._taken.get((ticket.file, ticket.provider)))

    def found_fake(self, file: str) -> None:
        for (taken, provider), offer in self._taken.items():
            if taken == file:
                self._reciprocity.asked(provider, offer.entry.path, helped=False)
                self._notify(offer)
                self._floods.flood(Retraction(provider=provider))
