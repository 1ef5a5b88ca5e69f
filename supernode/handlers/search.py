"""Answers searches (Query), browsing (Browse) and requests for the list of online members (PeersRequest).

A search starts in `SearchHandler.query`. Each supernode searches the files of its own members, and the
asker's supernode merges the results. This module also puts members' file lists (ShareUpdate) into the
catalogue.
"""

from random import Random

from nodekit.catalogue.store import Catalogue
from nodekit.errors import NotYetError, UserError
from protocol.limits import MAX_BATCH
from protocol.messages import (
    Ack,
    Browse,
    Listing,
    PackedHit,
    Peers,
    PeersRequest,
    Presence,
    Query,
    QueryHit,
    Refusal,
    ShareUpdate,
)
from protocol.names import Terms
from supernode.federation.errands import Errands
from supernode.handlers.ranking import Hit, HitRanker
from supernode.ledger.ledger import Ledger
from supernode.members.borrowers import Borrowers
from supernode.members.roster import Attachment, Roster
from supernode.members.standing import StandingSender

_BROWSE_TIME = 10.0  # adding up a large tree takes longer than a search


class SearchHandler:
    def __init__(
        self,
        own_id: str,
        ledger: Ledger,
        catalogue: Catalogue,
        roster: Roster,
        standing_sender: StandingSender,
        borrowers: Borrowers,
        errands: Errands,
        rng: Random,
    ) -> None:
        self._id = own_id
        self._ledger = ledger
        self._catalogue = catalogue
        self._roster = roster
        self._standing_sender = standing_sender
        self._borrowers = borrowers
        self._errands = errands
        self._ranker = HitRanker(ledger, rng)

    async def query(self, member: str, query: Query) -> QueryHit | Refusal:
        """Answer a search.

        The gate first decides whether the member is served. If so, this supernode and the others search at
        once.
        """
        terms = _terms(query)
        decision = self._ledger.gate.search(member, self._ledger.now)
        if not decision.served:
            return self._standing_sender.refusal(member, decision)
        with self._errands.flooding(member, query) as answers:
            hits = await self._search_here(member, query, terms)
            others, partial = await answers()
        if others:
            hits += [result.model_dump() for answer in others for result in answer.results]
            hits = self._ranker.merged(member, terms, hits)[: query.limit]
        self._ledger.gate.found(member, [hit["file"] for hit in hits], ())
        return PackedHit.of(hits, partial=partial)

    async def query_here(self, asker: str, query: Query) -> QueryHit:
        return PackedHit.of(await self._search_here(asker, query, _terms(query)), supernode=self._id)

    async def _search_here(self, asker: str, query: Query, terms: Terms) -> list[Hit]:
        """Search the files of the members connected here, and count the search towards their availability."""
        found, members = (
            await self._catalogue.search(query, [asker, *self._roster.away]),
            self._catalogue.members,
        )
        owners = {members[owner]: owner for *_, owner_ids in found for owner in owner_ids}
        scores = self._ranker.scores(asker, self._roster.providers_for(asker, sorted(owners)))
        self._ledger.community.credit_search(scores)
        by_owner = {owners[member]: score for member, score in scores.items()}
        listed = [
            (path, file, size, [by_owner[owner] for owner in set(owner_ids) if owner in by_owner])
            for path, file, size, owner_ids in found
        ]
        return self._ranker.ranked(terms, listed)

    def _authenticity(self, member: str) -> float:
        return self._ledger.community.policy.authenticity(self._ledger.community, member, self._ledger.now)

    async def browse(self, member: str, request: Browse) -> Listing | Refusal:
        is_away = request.member not in self._roster.online
        where = self._roster.online.get(request.member) or self._last_whole_list(request)
        # A recursive listing is used to download a folder, and an incomplete one would be taken for the
        # whole.
        if request.recursive and where.presence.is_listing(request.folder):
            raise NotYetError("that member is still listing its files")
        if (
            request.folder
            and where.presence.may_return(request.folder)
            and not where.presence.is_listing(request.folder)
        ):
            raise NotYetError("that folder is offline, perhaps because its drive is unplugged")
        folder, later_page = (request.member, request.folder), request.after is not None
        decision = self._ledger.gate.browse(member, folder, self._ledger.now, later_page=later_page)
        if not decision.served:
            return self._standing_sender.refusal(member, decision)
        listing = await self._errands.ask(where.supernode, member, request, Listing, _BROWSE_TIME)
        return listing.model_copy(update={"is_away": True}) if is_away else listing

    def _last_whole_list(self, request: Browse) -> Attachment:
        """Return where an offline member left the list of a folder, if it is asked for and is complete."""
        seen = self._roster.last_seen(request.member) if request.while_away else None
        if (
            seen is None
            or self._ledger.is_banned(request.member)
            or seen.presence.is_listing(request.folder)
            or seen.presence.may_return(request.folder)
        ):
            raise UserError("that member is not online")
        return seen

    async def browse_here(self, _member: str, request: Browse) -> Listing:
        return await self._catalogue.browse(request)

    async def share_update(self, member: str, update: ShareUpdate) -> Ack:
        if update.reset or update.removed or update.added or update.extras or update.removed_extras:
            await self._catalogue.update(member, update)
        self._roster.note_shares(member, self._catalogue.summary(member), update)
        self._borrowers.shares_changed(member, update)
        if update.complete or update.added:
            await self._borrowers.review(member)
        return Ack()

    async def peers(self, _member: str, request: PeersRequest) -> Peers:
        online, members = self._roster.online, self._ledger.members
        among = (each for each in members if each not in online) if request.away else online
        listed = sorted(each for each in among if each > (request.after or "") and each in members)[
            :MAX_BATCH
        ]
        peers = [
            Presence(
                id=member,
                name=members[member].name,
                files=0 if request.away else online[member].presence.files,
                size=0 if request.away else online[member].presence.size,
                authenticity=self._authenticity(member),
            )
            for member in listed
        ]
        return Peers(peers=peers, more=listed[-1] if len(listed) == MAX_BATCH else None, away=request.away)


def _terms(query: Query) -> Terms:
    try:
        return Terms.parse(query.text)
    except ValueError as error:
        raise UserError(str(error)) from error
