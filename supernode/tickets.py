"""Deciding downloads, and signing their tickets."""

import secrets
from random import Random

from fairness import Decision
from nodekit.credentials import Credentials
from protocol.files import piece_count
from protocol.limits import TICKET_LIFETIME
from protocol.messages import Ack, Grant, Release, Source, TicketRequest, Tickets, Want
from protocol.records import Ticket
from supernode.catalogue import Catalogue, Holding, Located
from supernode.ledger import Ledger
from supernode.roster import Roster, Session
from supernode.statements import Statements

# No real member moves 64 PiB. Without a ceiling, invented transfers could overflow the ledger's integers.
MAX_TURNOVER = 1 << 56


class TicketDesk:
    def __init__(
        self,
        credentials: Credentials,
        ledger: Ledger,
        catalogue: Catalogue,
        roster: Roster,
        statements: Statements,
        rng: Random,
    ) -> None:
        self._credentials = credentials
        self._ledger = ledger
        self._catalogue = catalogue
        self._roster = roster
        self._statements = statements
        self._rng = rng

    async def request(self, session: Session, request: TicketRequest) -> Tickets:
        located = await self._catalogue.locate(request.wants)
        outcomes = [
            self._grant(session, want, where) for want, where in zip(request.wants, located, strict=True)
        ]
        refused = next((outcome for outcome in outcomes if isinstance(outcome, Decision)), None)
        grants = [
            Grant(outcome="refused") if isinstance(outcome, Decision) else outcome for outcome in outcomes
        ]
        await self._ledger.save()
        return Tickets(
            grants=grants, refusal=self._statements.refusal(session.member, refused) if refused else None
        )

    async def release(self, session: Session, release: Release) -> Ack:
        self._ledger.gate.release(
            session.member, release.file, release.size, self._ledger.now + TICKET_LIFETIME
        )
        await self._ledger.save()
        return Ack()

    def _grant(self, session: Session, want: Want, located: Located) -> Grant | Decision:
        """Tickets for the best providers, or the decision that refused them. No provider, no draw."""
        ledger, now = self._ledger, self._ledger.now
        unwanted = {session.member, *want.avoid}
        holdings = {
            holding.member: holding
            for holding in located.holdings
            if holding.member not in unwanted and self._in_good_order(holding.member)
        }
        online = self._roster.providers_for(session.member, holdings)
        ranked = [
            holdings[member] for member in ledger.community.rank(online, now, self._rng, session.member)
        ]
        if not ranked or not self._in_good_order(session.member):
            return Grant(outcome="offline" if len(online) < len(holdings) else "unknown")

        size, path = ranked[0].size, ranked[0].path
        folder = (want.folder.member, want.folder.path) if want.folder and located.in_folder else None
        already_listed = ledger.gate.searched_for(session.member, want.file)
        decision = ledger.gate.admit(session.member, want.file, size, now, folder)
        if not decision.served:
            return decision
        chosen = [holding for holding in ranked if holding.size == size][
            : min(want.sources, piece_count(size) or 1)
        ]
        for holding in () if already_listed else chosen:
            ledger.community.credit_offer(holding.member)
        return Grant(
            outcome="granted", path=path, sources=[self._source(session, want.file, h) for h in chosen]
        )

    def _in_good_order(self, member: str) -> bool:
        entry, record = self._ledger.members.get(member), self._ledger.community.records[member]
        return entry is not None and not entry.banned and record.uploaded + record.charged < MAX_TURNOVER

    def _source(self, downloader: Session, file: str, holding: Holding) -> Source:
        provider, signer = self._roster.online[holding.member], self._credentials
        community = self._ledger.community
        ticket = Ticket(
            id=secrets.token_bytes(16),
            downloader=downloader.member,
            provider=provider.member,
            file=file,
            size=holding.size,
            epoch=provider.hello.epoch,
            issued=min(provider.uptime, 1e12),
            credibility=community.policy.credibility(community, downloader.member),
        )
        self._ledger.put_transfer(
            ticket.id,
            self._ledger.gate.issue(downloader.member, provider.member, file, holding.size, self._ledger.now),
        )
        beside_supernode = provider.link.remote.is_loopback and not downloader.link.remote.is_loopback
        return Source(
            name=provider.hello.name,
            host=None if beside_supernode else provider.link.remote.host,
            port=provider.hello.port,
            ticket=ticket.sign(signer.network, signer.key, signer.certificate),
        )
