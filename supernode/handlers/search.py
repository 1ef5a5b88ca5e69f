"""Answers searches (Query), browsing (Browse) and requests for the list of online members (PeersRequest).

A search starts in `SearchHandler.query`. Each supernode searches the files of its own members, and the
asker's supernode merges the results. This module also puts members' file lists (ShareUpdate) into the
catalogue.
"""

from typing import Any

from nodekit.catalogue.pages import Page, Row, merged, page_of, pattern_of, with_room_for
from nodekit.catalogue.store import Catalogue
from nodekit.errors import NotYetError, UserError
from protocol.limits import MAX_BATCH, MAX_FOLDER_RESULTS, MAX_RESULTS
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
from supernode.federation.errands import Errands
from supernode.handlers.ranking import Hit, HitRanker, ProviderScore
from supernode.handlers.recent import RecentHandler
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
        ranker: HitRanker,
        recent: RecentHandler,
    ) -> None:
        self._id = own_id
        self._ledger = ledger
        self._catalogue = catalogue
        self._roster = roster
        self._standing_sender = standing_sender
        self._borrowers = borrowers
        self._errands = errands
        self._ranker = ranker
        self._recent = recent

    async def query(self, member: str, query: Query) -> QueryHit | Refusal:
        """Answer a search.

        The gate first decides whether the member is served. If so, this supernode and the others search at
        once.
        """
        _check(query)
        decision = self._ledger.gate.search(member, self._ledger.now)
        if not decision.served:
            return self._standing_sender.refusal(member, decision)
        query = with_room_for(len(self._errands.others) + 1, query)
        with self._errands.flooding(member, query) as answers:
            page, scores = await self._search_here(member, query)
            others, partial = await answers()
        fake_folders = await self._fake_folders(page)
        if others:
            page = merged([_listable(page, scores), *(page_of(answer, query) for answer in others)], query)
            known = {
                each for row in page.files + page.folders for each in row.providers
            } & self._ledger.members.keys()
            scores = self._ranker.scores(member, sorted(known))
            theirs = (each for answer in others if answer.outcome for each in answer.outcome.folders)
            fake_folders |= {(each.owner, each.path): each.rated_fake for each in theirs}
        hits, outcome = self._answer(query, page, scores, fake_folders)
        self._ledger.gate.found(member, [hit["file"] for hit in hits], ())
        return PackedHit.of(hits, partial=partial, outcome=outcome)

    async def query_here(self, asker: str, query: Query) -> QueryHit:
        _check(query)
        page, scores = await self._search_here(asker, query)
        hits, outcome = self._answer(query, page, scores, await self._fake_folders(page))
        return PackedHit.of(hits, supernode=self._id, outcome=outcome)

    async def _search_here(self, asker: str, query: Query) -> tuple[Page, dict[str, ProviderScore]]:
        """Search the files of the members connected here, and count the search towards their availability.

        A forgiven typing error counts for nobody, since another supernode's exact results may displace it.
        """
        page = await self._catalogue.search(query, [asker, *self._roster.away])
        rows = page.files + page.folders
        providers = {member for row in rows for member in row.providers}
        scores = self._ranker.scores(asker, self._roster.providers_for(asker, sorted(providers)))
        if any(row.errors for row in rows):
            providers = {member for row in rows if not row.errors for member in row.providers}
        self._ledger.community.credit_search(member for member in scores if member in providers)
        return page, scores

    async def _fake_folders(self, page: Page) -> dict[tuple[str, str], int]:
        return await self._catalogue.folders_with(self._ranker.fakes()) if page.folders else {}

    def _answer(
        self,
        query: Query,
        page: Page,
        scores: dict[str, ProviderScore],
        fake_folders: dict[tuple[str, str], int],
    ) -> tuple[list[Hit], dict[str, Any] | None]:
        """Return the results of a QueryHit, and the fields of its Outcome if the query has options."""
        hits = self._ranker.ranked(page.files, scores, fake_folders, detailed=query.options is not None)
        if query.options is None:
            return hits[: query.limit], None
        folders, outcome = (
            self._ranker.ranked(page.folders, scores, fake_folders, detailed=True),
            page.outcome(),
        )
        # The asker keeps what exceeds its limit for the next page. What does not fit the message is asked again.
        if len(hits) > MAX_RESULTS:
            outcome["more"]["files"] = query.options.start.files
        if len(folders) > MAX_FOLDER_RESULTS:
            outcome["more"]["folders"] = query.options.start.folders
        return hits[:MAX_RESULTS], outcome | {"folders": folders[:MAX_FOLDER_RESULTS]}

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
            await self._recent.store_fetches(member)
            await self._catalogue.update(member, update, shared_before=self._recent.shared_before(member))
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


def _check(query: Query) -> None:
    try:
        pattern_of(query)
    except ValueError as error:
        raise UserError(str(error)) from error


def _listable(page: Page, scores: dict[str, ProviderScore]) -> Page:
    """Return a page without the providers that may not be listed, nor the rows that have no other."""

    def kept(rows: list[Row]) -> list[Row]:
        thinned = (row._replace(providers=[each for each in row.providers if each in scores]) for row in rows)
        return [row for row in thinned if row.providers]

    return page._replace(files=kept(page.files), folders=kept(page.folders))
