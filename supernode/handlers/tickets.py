"""Decides whether a member may download a file, and signs the tickets for it.

For a TicketRequest, every supernode is asked which of its members provide the files (`locate_here`). Then
`_grant` ranks the providers of each file, has `fairness.Gate.admit` make the decision, and signs a ticket for
each chosen provider. If the listed size is in doubt, the member first gets a preview to confirm it.
"""

import asyncio
import secrets
from collections.abc import Callable
from itertools import groupby
from random import Random

from fairness import Decision, Transfer
from fairness.gate import Folder
from fairness.previews import is_worth_checking
from nodekit.catalogue.reader import Located
from nodekit.catalogue.store import Catalogue
from nodekit.net.credentials import Credentials
from protocol.bundles import Bundle
from protocol.federation import Holding, Locate, Location, Locations
from protocol.files import EMPTY_FILE_ID, PIECE_SIZE, piece_count
from protocol.limits import MAX_PROVIDERS, MAX_SOURCES, TICKET_LIFETIME
from protocol.messages import Ack, Grant, Release, Source, TicketRequest, Tickets, Want
from protocol.messages.tickets import PREVIEWS
from protocol.records import Ticket
from supernode.federation.errands import Errands
from supernode.ledger.ledger import Ledger
from supernode.members.borrowers import Borrowers
from supernode.members.roster import Roster
from supernode.members.standing import StandingSender

# The ceiling on a member's uploads plus downloads. No real member moves 64 PiB, but without a ceiling,
# invented transfers could overflow the ledger's integers.
MAX_TURNOVER = 1 << 56
# The ceiling on a member's downloads. A downloader's claims also add to its provider's uploads. The
# downloader reaches this lower ceiling first, so it cannot push an honest provider over MAX_TURNOVER.
MAX_TAKEN = 1 << 50


def may_transfer(ledger: Ledger, member: str) -> bool:
    """Say whether a member is known, is not banned, and is below both ceilings on its byte counts."""
    record = ledger.community.records[member]
    within_bounds = record.uploaded + record.charged < MAX_TURNOVER and record.charged < MAX_TAKEN
    return member in ledger.members and not ledger.is_banned(member) and within_bounds


def serial_of(ticket: bytes) -> int:
    """Derive a transfer's serial number from its ticket ID, so that every supernode gets the same number."""
    return int.from_bytes(ticket[:6]) + 1


def _sample_of(want: Want) -> str:
    """Pick the file that stands for a lent bundle, by size and in secret, so that the borrower must share them all."""
    if not want.bundle:
        return ""
    sizes = Bundle(want.bundle).sizes
    return secrets.SystemRandom().choices(list(sizes), list(sizes.values()))[0]


class TicketHandler:
    def __init__(
        self,
        credentials: Credentials,
        ledger: Ledger,
        catalogue: Catalogue,
        roster: Roster,
        standing_sender: StandingSender,
        borrowers: Borrowers,
        errands: Errands,
        rng: Random,
        on_grant: Callable[[str, Want], None],
    ) -> None:
        self._credentials = credentials
        self._ledger = ledger
        self._catalogue = catalogue
        self._roster = roster
        self._standing_sender = standing_sender
        self._borrowers = borrowers
        self._errands = errands
        self._rng = rng
        self._on_grant = on_grant
        self._in_hand: dict[asyncio.Event, str] = {}  # the undecided requests, and their members

    async def request(self, member: str, request: TicketRequest) -> Tickets:
        self._in_hand[decided := asyncio.Event()] = member
        try:
            return await self._decide(member, request)
        finally:
            del self._in_hand[decided]
            decided.set()

    async def _decide(self, member: str, request: TicketRequest) -> Tickets:
        # This is checked before the lookup as well as after it, because a missing member may return
        # meanwhile.
        cut_off = self._roster.anybody_cut_off
        await self._borrowers.review(member)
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
        return Tickets(
            grants=grants, refusal=self._standing_sender.refusal(member, refused) if refused else None
        )

    async def release(self, member: str, release: Release) -> Ack:
        """Give up a download.

        This first waits for the member's earlier requests, which may yet admit the file.
        """
        for decided in [decided for decided, asker in self._in_hand.items() if asker == member]:
            await decided.wait()
        gate, now = self._ledger.gate, self._ledger.now
        others = gate.admissions.running_sizes(member, release.file) if release.every_size else ()
        for size in {release.size, *others}:
            gate.release(member, release.file, size, now + TICKET_LIFETIME)
            gate.end_if_released((member, release.file, size), now)
        self._standing_sender.send_soon(member)
        await self._ledger.save()
        return Ack()

    async def locate_here(self, asker: str, locate: Locate) -> Locations:
        """Return the providers of each wanted file among the members that are connected here."""
        # This is checked before the lookup, because the catalogue may catch up while the lookup runs.
        is_behind = self._roster.is_behind(asker)
        located = await self._catalogue.locate(locate.wants)
        pairs = zip(locate.wants, located, strict=True)
        return Locations(locations=[self._location(asker, *each, is_behind=is_behind) for each in pairs])

    def _location(self, asker: str, want: Want, located: Located, *, is_behind: bool) -> Location:
        roster, unwanted = self._roster, {asker, *want.avoid}
        held = {  # of several sizes that one member lists, the smallest is kept
            member: each
            for each in sorted(located.holdings, key=lambda each: -each.size)
            if (member := self._catalogue.members[each.owner]) not in unwanted
            and may_transfer(self._ledger, member)
            and (each.size == 0) == (want.file == EMPTY_FILE_ID)
        }
        ranked = self._ledger.community.rank(
            roster.providers_for(asker, held), self._ledger.now, self._rng, asker
        )
        # The best provider of each size comes first, so that members that list a false size cannot crowd out
        # the true size.
        ranked.sort(key=lambda member: held[member].size)
        firsts = [next(alike) for _, alike in groupby(ranked, key=lambda member: held[member].size)]
        best = list(dict.fromkeys([*firsts, *ranked]))[:MAX_PROVIDERS]
        # An absent member's entries here are out of date once it has sent its whole file list to another
        # supernode.
        away = filter(None, (roster.last_seen(member) for member in held if member not in roster.sessions))
        return Location(
            holdings=[
                Holding(
                    member=member,
                    size=held[member].size,
                    previews=PREVIEWS in roster.sessions[member].hello.capabilities or None,
                )
                for member in best
            ],
            path=held[best[0]].path if best else None,
            modified=held[best[0]].modified if best else None,
            executable=held[best[0]].executable if best else None,
            in_folder=located.in_folder,
            others_away=is_behind
            or any(seen.supernode == self._credentials.id or seen.presence.publishing for seen in away),
        )

    def _grant(
        self, member: str, want: Want, locations: list[Location], *, all_heard: bool
    ) -> Grant | Decision:
        """Return tickets for a file's best providers, or the decision that refused the download.

        If the file has no provider, no decision is made.
        """
        ledger, now = self._ledger, self._ledger.now
        held = {each.member: each for place in locations for each in place.holdings}
        known = [
            provider for provider in held if provider in self._roster.online and provider in ledger.members
        ]
        ranked = ledger.community.rank(known, now, self._rng, member)
        if not ranked or not may_transfer(self._ledger, member):
            away = len(known) < len(held) or any(place.others_away for place in locations)
            if away or not all_heard or self._roster.anybody_cut_off:
                return Grant(outcome="offline")
            return self._not_found(member, want)

        # The smallest size is tried first. If any provider is honest, it is no larger than the true one.
        sizes = {held[each].size for each in ranked}
        size = min(sizes)
        best = next(each for each in ranked if held[each].size == size)
        copy = next(place for place in locations if held[best] in place.holdings)
        in_folder = any(place.in_folder for place in locations)
        folder = (want.folder.member, want.folder.path) if want.folder and in_folder else None
        may_preview = want.preview and not want.bundle
        if may_preview and (len(sizes) > 1 or self._is_doubtful(member, want.file, size)):
            return self._preview(member, want.file, [held[each] for each in ranked], copy.path, folder)
        if want.bundle and ledger.gate.would_overdraw(member, size, now):
            return Grant(outcome="unknown")
        already_listed = ledger.gate.searched_for(member, want.file)
        decision = ledger.gate.admit(member, want.file, size, now, folder, shared_as=_sample_of(want))
        if decision.basis == "later":
            return Grant(outcome="offline", after_loans=True)
        if not decision.served:
            return Grant(outcome="unknown") if want.bundle and ledger.community.policy.lends else decision
        self._on_grant(member, want)
        most = 1 if want.bundle else min(want.sources, piece_count(size) or 1)
        chosen = [each for each in ranked if held[each].size == size][:most]
        for provider in () if already_listed else chosen:
            ledger.community.credit_offer(provider)
        return Grant(
            outcome="granted",
            path=copy.path,
            modified=copy.modified,
            executable=copy.executable,
            sources=[self.source(member, each, want.file, size) for each in chosen],
        )

    def _not_found(self, member: str, want: Want) -> Grant:
        """Answer for a file that nobody lists, and say whether it may be on a drive that is disconnected."""
        online = self._roster.online
        if want.folder:
            where = online.get(want.folder.member)
            is_away = where and where.presence.may_return(want.folder.path)
            return Grant(outcome="offline" if is_away else "unknown")
        drives_away = any(where.presence.may_return("") for each, where in online.items() if each != member)
        return Grant(outcome="unknown", drives_away=drives_away or None)

    def _is_doubtful(self, member: str, file: str, size: int) -> bool:
        """Say whether a false size could harm the member enough that the size should be previewed first."""
        ledger, community = self._ledger, self._ledger.community
        if size <= PIECE_SIZE or size in ledger.gate.admissions.running_sizes(member, file):
            return False
        return is_worth_checking(size, community.policy.balance(community, member, ledger.now))

    def _preview(
        self, member: str, file: str, ranked: list[Holding], path: str | None, folder: Folder | None
    ) -> Grant | Decision:
        """Return one preview ticket for each listed size, or a refusal. `path` belongs to the smallest size."""
        gate, now = self._ledger.gate, self._ledger.now
        decision = gate.preview(member, file, now, folder)
        if not decision.served:
            return decision
        household, sources = gate.community.members.household(member), dict[int, Source]()
        for each in sorted(ranked, key=lambda each: (each.size, not each.previews)):
            run = self._roster.online[each.member].presence.epoch
            is_allowed = each.previews or gate.previews.has_room(household, each.member, run, now)
            if is_allowed and each.size not in sources and len(sources) < MAX_SOURCES:
                ticket = secrets.token_bytes(16)
                transfer = Transfer(member, each.member, file, each.size, serial=serial_of(ticket))
                gate.issue_preview(transfer, now, enforced=bool(each.previews), run=run)
                sources[each.size] = self._signed(ticket, transfer)
        if not sources:
            return Grant(outcome="offline", later=True)
        has_smallest = min(each.size for each in ranked) in sources
        return Grant(outcome="granted", path=path if has_smallest else None, sources=list(sources.values()))

    def source(
        self, downloader: str, provider: str, file: str, size: int, *, partial: bool = False
    ) -> Source:
        """Issue and sign a ticket for an admitted file. `partial` is true if the provider is a partner."""
        ticket, ledger = secrets.token_bytes(16), self._ledger
        transfer = ledger.gate.issue(downloader, provider, file, size, ledger.now, serial_of(ticket))
        transfer.partial = partial
        return self._signed(ticket, transfer)

    def _signed(self, ticket_id: bytes, transfer: Transfer) -> Source:
        """Put a new transfer in the ledger, and sign its ticket."""
        ledger, signer = self._ledger, self._credentials
        presence = self._roster.online[transfer.provider].presence
        ticket = Ticket(
            id=ticket_id,
            downloader=transfer.downloader,
            provider=transfer.provider,
            file=transfer.file,
            size=transfer.size,
            epoch=bytes.fromhex(presence.epoch),
            issued=presence.uptime(ledger.now),
            credibility=ledger.community.policy.credibility(ledger.community, transfer.downloader),
            preview=transfer.preview or None,
        )
        ledger.transfers.put(ticket_id, transfer)
        signed = ticket.sign(signer.network, signer.key, signer.certificate)
        return Source(
            name=ledger.members[transfer.provider].name, addresses=presence.addresses, ticket=signed
        )
