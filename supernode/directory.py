"""Answers to Query, Browse and PeersRequest, gathered from every supernode."""

from collections.abc import Iterable
from random import Random

from nodekit.catalogue import Catalogue
from nodekit.errors import NotYetError, UserError
from protocol.limits import MAX_BATCH, MAX_PROVIDERS
from protocol.messages import (
    Browse,
    Entry,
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
from supernode.federation.errands import Errands
from supernode.ledger import Ledger
from supernode.roster import Roster
from supernode.statements import Statements

_BROWSE_TIME = 10.0  # adding up a large tree takes longer than a search


class Directory:
    def __init__(
        self,
        own_id: str,
        ledger: Ledger,
        catalogue: Catalogue,
        roster: Roster,
        statements: Statements,
        errands: Errands,
        rng: Random,
    ) -> None:
        self._id = own_id
        self._ledger = ledger
        self._catalogue = catalogue
        self._roster = roster
        self._statements = statements
        self._errands = errands
        self._rng = rng
        errands.handlers |= {Query: self._search_here, Browse: lambda _, request: catalogue.browse(request)}

    async def query(self, member: str, query: Query) -> QueryHit | Refusal:
        terms = _terms(query)
        decision = self._ledger.gate.search(member, self._ledger.now)
        if not decision.served:
            return self._statements.refusal(member, decision)
        hits, partial = await self._errands.search(
            query.model_copy(update={"asker": member, "covered": None})
        )
        results = hits[0].results
        if len(hits) > 1:
            found = [(result, result.providers) for hit in hits for result in hit.results]
            results = self._ranked(member, terms, found)[: query.limit]
        self._ledger.gate.found(member, (result.file for result in results), ())
        return QueryHit(results=results, partial=partial)

    async def _search_here(self, asker: str, query: Query) -> QueryHit:
        """Each supernode lists its own members, and credits them with being available."""
        terms, community, now = _terms(query), self._ledger.community, self._ledger.now
        found = await self._catalogue.search(query, [asker, *self._roster.away])
        holders = self._roster.providers_for(
            asker, sorted({holder for match in found for holder in match.holders})
        )
        providers = {
            member: Provider(
                id=member, name=self._ledger.members[member].name, authenticity=self._authenticity(member)
            )
            for member in community.listable(holders, now)
        }
        community.credit_search(providers)
        listed = [
            (entry, [providers[each] for each in members if each in providers]) for entry, members in found
        ]
        return QueryHit(results=self._ranked(asker, terms, listed), supernode=self._id)

    def _ranked(
        self, asker: str, terms: Terms, found: Iterable[tuple[Entry, list[Provider]]]
    ) -> list[Result]:
        """One result a file, by relevance and then by best provider. Distrusted ones go late, and fakes last."""
        community, now = self._ledger.community, self._ledger.now
        files: dict[tuple[str, int], tuple[float, str, dict[str, Provider]]] = {}
        for entry, providers in found:
            relevance, path, known = files.get((entry.file, entry.size), (-1.0, "", {}))
            best = max((relevance, path), (terms.relevance(entry.path), entry.path))
            files[entry.file, entry.size] = *best, known | {provider.id: provider for provider in providers}
        ranking = community.rank(
            sorted({member for *_, known in files.values() for member in known}), now, self._rng, asker
        )
        place = {member: number for number, member in enumerate(ranking)}
        ranked = []
        for (file, size), (relevance, path, known) in files.items():
            if best_first := sorted(known.keys() & place.keys(), key=place.__getitem__)[:MAX_PROVIDERS]:
                accusers, providers = (
                    community.marks.accusers(file, now),
                    [known[each] for each in best_first],
                )
                distrusted = community.policy.distrusts(community, best_first[0], now)
                order = bool(accusers), distrusted, -relevance, place[best_first[0]], path
                ranked.append(
                    (order, Result(path=path, file=file, size=size, providers=providers, rated_fake=accusers))
                )
        return [result for _, result in sorted(ranked, key=lambda pair: pair[0])]

    def _authenticity(self, member: str) -> float:
        return self._ledger.community.policy.authenticity(self._ledger.community, member, self._ledger.now)

    async def browse(self, member: str, request: Browse) -> Listing | Refusal:
        if (where := self._roster.online.get(request.member)) is None:
            raise UserError("that member is not online")
        if request.recursive and where.presence.publishing:  # a download would take a part for the whole
            raise NotYetError("that member is still listing its files")
        folder, later_page = (request.member, request.folder), request.after is not None
        decision = self._ledger.gate.browse(member, folder, self._ledger.now, later_page=later_page)
        if not decision.served:
            return self._statements.refusal(member, decision)
        return await self._errands.ask(where.supernode, member, request, Listing, _BROWSE_TIME)

    async def peers(self, _member: str, request: PeersRequest) -> Peers:
        online, members = self._roster.online, self._ledger.members
        listed = sorted(each for each in online if each > (request.after or "") and each in members)[
            :MAX_BATCH
        ]
        peers = [
            Presence(
                id=member,
                name=members[member].name,
                files=online[member].presence.files,
                size=online[member].presence.size,
                authenticity=self._authenticity(member),
            )
            for member in listed
        ]
        return Peers(peers=peers, more=listed[-1] if len(listed) == MAX_BATCH else None)


def _terms(query: Query) -> Terms:
    try:
        return Terms.parse(query.text)
    except ValueError as error:
        raise UserError(str(error)) from error
