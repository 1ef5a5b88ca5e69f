"""Deciding downloads, and signing their tickets."""

import secrets
from random import Random

from fairness import Decision
from nodekit.catalogue import Catalogue
from nodekit.credentials import Credentials
from nodekit.entries import Located
from protocol.federation import Holding, Locate, Location, Locations
from protocol.files import piece_count
from protocol.limits import MAX_PROVIDERS, TICKET_LIFETIME
from protocol.messages import Ack, Grant, Release, Source, TicketRequest, Tickets, Want
from protocol.records import Ticket
from supernode.federation.errands import Errands
from supernode.ledger import Ledger
from supernode.roster import Roster
from supernode.statements import Statements

# No real member moves 64 PiB. Without a ceiling, invented transfers could overflow the ledger's integers.
MAX_TURNOVER = 1 << 56


def in_good_order(ledger: Ledger, member: str) -> bool:
    record = ledger.community.records[member]
    within_bounds = record.uploaded + record.charged < MAX_TURNOVER
    return member in ledger.members and not ledger.is_banned(member) and within_bounds


def serial_of(ticket: bytes) -> int:
    """The same at whichever supernode takes the ticket over."""
    return int.from_bytes(ticket[:6]) + 1


class TicketDesk:
    def __init__(
        self,
        credentials: Credentials,
        ledger: Ledger,
        catalogue: Catalogue,
        roster: Roster,
        statements: Statements,
        errands: Errands,
        rng: Random,
    ) -> None:
        self._credentials = credentials
        self._ledger = ledger
        self._catalogue = catalogue
        self._roster = roster
        self._statements = statements
        self._errands = errands
        self._rng = rng
        errands.handlers[Locate] = self._locate_here

    async def request(self, member: str, request: TicketRequest) -> Tickets:
        cut_off = self._roster.anybody_cut_off  # before the look too, since they may arrive meanwhile
        replies = await self._errands.ask_all(member, Locate(wants=request.wants), Locations)
        answers = [
            reply.locations for reply in replies if reply and len(reply.locations) == len(request.wants)
        ]
        all_heard = len(answers) == len(replies) and not cut_off
        outcomes = [
            self._grant(member, want, [answer[number] for answer in answers], all_heard=all_heard)
            for number, want in enumerate(request.wants)
        ]
        refused = next((outcome for outcome in outcomes if isinstance(outcome, Decision)), None)
        grants = [
            Grant(outcome="refused") if isinstance(outcome, Decision) else outcome for outcome in outcomes
        ]
        await self._ledger.save()
        return Tickets(grants=grants, refusal=self._statements.refusal(member, refused) if refused else None)

    async def release(self, member: str, release: Release) -> Ack:
        gate, now = self._ledger.gate, self._ledger.now
        gate.release(member, release.file, release.size, now + TICKET_LIFETIME)
        gate.end_if_released((member, release.file, release.size), now)
        await self._ledger.save()
        return Ack()

    async def _locate_here(self, asker: str, locate: Locate) -> Locations:
        # Before the look, since it may catch up meanwhile.
        is_behind = self._roster.is_behind(asker)
        located = await self._catalogue.locate(locate.wants)
        pairs = zip(locate.wants, located, strict=True)
        return Locations(locations=[self._location(asker, *each, is_behind=is_behind) for each in pairs])

    def _location(self, asker: str, want: Want, located: Located, *, is_behind: bool) -> Location:
        roster, unwanted = self._roster, {asker, *want.avoid}
        held = {
            member: each
            for each in located.holdings
            if (member := self._catalogue.members[each.owner]) not in unwanted
            and in_good_order(self._ledger, member)
        }
        best = self._ledger.community.rank(
            roster.providers_for(asker, held), self._ledger.now, self._rng, asker
        )[:MAX_PROVIDERS]
        # What a member told this supernode is out of date once it has told another everything.
        away = filter(None, (roster.last_seen(member) for member in held if member not in roster.sessions))
        return Location(
            holdings=[Holding(member=member, size=held[member].size) for member in best],
            path=held[best[0]].path if best else None,
            in_folder=located.in_folder,
            others_away=is_behind
            or any(seen.supernode == self._credentials.id or seen.presence.publishing for seen in away),
        )

    def _grant(
        self, member: str, want: Want, locations: list[Location], *, all_heard: bool
    ) -> Grant | Decision:
        """Tickets for the best providers, or the decision that refused them. No provider, no draw."""
        ledger, now = self._ledger, self._ledger.now
        held = {each.member: (each.size, place.path) for place in locations for each in place.holdings}
        known = [
            provider for provider in held if provider in self._roster.online and provider in ledger.members
        ]
        ranked = ledger.community.rank(known, now, self._rng, member)
        if not ranked or not in_good_order(self._ledger, member):
            away = len(known) < len(held) or any(place.others_away for place in locations)
            return Grant(
                outcome="offline" if away or not all_heard or self._roster.anybody_cut_off else "unknown"
            )

        size, path = held[ranked[0]]
        if want.bundle and ledger.gate.would_overdraw(member, size, now):
            return Grant(outcome="unknown")
        in_folder = any(place.in_folder for place in locations)
        folder = (want.folder.member, want.folder.path) if want.folder and in_folder else None
        already_listed = ledger.gate.searched_for(member, want.file)
        decision = ledger.gate.admit(member, want.file, size, now, folder)
        if not decision.served:
            return decision
        most = 1 if want.bundle else min(want.sources, piece_count(size) or 1)
        chosen = [each for each in ranked if held[each][0] == size][:most]
        for provider in () if already_listed else chosen:
            ledger.community.credit_offer(provider)
        return Grant(
            outcome="granted",
            path=path,
            sources=[self.source(member, each, want.file, size) for each in chosen],
        )

    def source(
        self, downloader: str, provider: str, file: str, size: int, *, partial: bool = False
    ) -> Source:
        ledger, signer, presence = self._ledger, self._credentials, self._roster.online[provider].presence
        ticket = Ticket(
            id=secrets.token_bytes(16),
            downloader=downloader,
            provider=provider,
            file=file,
            size=size,
            epoch=bytes.fromhex(presence.epoch),
            issued=min(max(ledger.now - presence.born, 0.0), 1e12),
            credibility=ledger.community.policy.credibility(ledger.community, downloader),
        )
        serial = serial_of(ticket.id)
        transfer = ledger.gate.issue(downloader, provider, file, size, ledger.now, serial)
        transfer.partial = partial
        ledger.transfers.put(ticket.id, transfer)
        signed = ticket.sign(signer.network, signer.key, signer.certificate)
        return Source(name=ledger.members[provider].name, addresses=presence.addresses, ticket=signed)
