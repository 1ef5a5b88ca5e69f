"""Answers to Query, Browse and PeersRequest."""

from random import Random

from nodekit.errors import UserError
from protocol.limits import MAX_BATCH, MAX_PROVIDERS
from protocol.messages import (
    Browse,
    Listing,
    Peers,
    PeersRequest,
    Presence,
    Provider,
    Query,
    QueryHit,
    Refusal,
    Result,
)
from protocol.names import Terms
from supernode.catalogue import Catalogue, Found
from supernode.ledger import Ledger
from supernode.roster import Roster, Session
from supernode.statements import Statements


class Directory:
    def __init__(
        self, ledger: Ledger, catalogue: Catalogue, roster: Roster, statements: Statements, rng: Random
    ) -> None:
        self._ledger = ledger
        self._catalogue = catalogue
        self._roster = roster
        self._statements = statements
        self._rng = rng

    async def query(self, session: Session, query: Query) -> QueryHit | Refusal:
        try:
            Terms.parse(query.text)
        except ValueError as error:
            raise UserError(str(error)) from error
        decision = self._ledger.gate.search(session.member, self._ledger.now)
        if not decision.served:
            return self._statements.refusal(session.member, decision)
        found = await self._catalogue.search(query, [session.member, *self._roster.away])
        results, providers = self._rank(session.member, found)
        self._ledger.gate.found(session.member, (result.file for result in results), providers)
        return QueryHit(results=results)

    def _rank(self, searcher: str, found: list[Found]) -> tuple[list[Result], set[str]]:
        """Order by relevance, then by best provider. Distrusted results go late, and fakes last."""
        online = self._roster.online
        holders = self._roster.providers_for(searcher, sorted({h for match in found for h in match.holders}))
        ranking = self._ledger.community.rank(holders, self._ledger.now, self._rng, searcher)
        place = {member: number for number, member in enumerate(ranking)}
        listed = [
            Provider(id=member, name=online[member].hello.name, authenticity=self._authenticity(member))
            for member in ranking
        ]
        ranked = []
        for entry, relevance, members in found:
            if places := sorted(place[member] for member in members if member in place)[:MAX_PROVIDERS]:
                providers = [listed[number] for number in places]
                accusers = self._ledger.community.marks.accusers(entry.file, self._ledger.now)
                result = Result(**dict(entry), providers=providers, rated_fake=accusers)
                distrusted = all(provider.authenticity < 0 for provider in providers)
                ranked.append(
                    ((bool(accusers), distrusted, -round(relevance, 3), places[0], entry.path), result)
                )
        return [result for _, result in sorted(ranked, key=lambda pair: pair[0])], set(ranking)

    def _authenticity(self, member: str) -> float:
        return self._ledger.community.policy.authenticity(self._ledger.community, member, self._ledger.now)

    async def browse(self, session: Session, request: Browse) -> Listing | Refusal:
        if request.member not in self._roster.online:
            raise UserError("that member is not online")
        decision = self._ledger.gate.browse(
            session.member,
            (request.member, request.folder),
            self._ledger.now,
            later_page=request.after is not None,
        )
        if not decision.served:
            return self._statements.refusal(session.member, decision)
        return await self._catalogue.browse(request)

    async def peers(self, _session: Session, request: PeersRequest) -> Peers:
        members = sorted(member for member in self._roster.online if member > (request.after or ""))[
            :MAX_BATCH
        ]
        peers = [
            Presence(
                id=member,
                name=self._roster.online[member].hello.name,
                files=self._catalogue.summary(member).files,
                size=self._catalogue.summary(member).size,
                authenticity=self._authenticity(member),
            )
            for member in members
        ]
        return Peers(peers=peers, more=members[-1] if len(members) == MAX_BATCH else None)
