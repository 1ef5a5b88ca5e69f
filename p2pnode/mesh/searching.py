"""Searches, lists members and browses folders on the mesh, and returns the same messages as a supernode."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from nodekit.catalogue.pages import Row, merged, page_of
from nodekit.catalogue.recent import NEW_PLACES, merged_recent
from nodekit.errors import UserError, reason
from nodekit.net.link import as_error
from p2pnode.mesh.links.floods import Answer, Floods
from p2pnode.mesh.links.hosts import Hosts
from p2pnode.mesh.links.visits import Visits, ask
from p2pnode.uplink.link import Disconnected
from protocol.errors import ViolationError
from protocol.limits import MAX_BATCH, MAX_PROVIDERS
from protocol.mesh import Present, RollCall
from protocol.messages import (
    Browse,
    Entry,
    Failure,
    FolderResult,
    Listing,
    Outcome,
    Peers,
    PeersRequest,
    Presence,
    Provider,
    Query,
    QueryHit,
    Recent,
    RecentRequest,
    Result,
    Sealed,
    Want,
)

MAX_FILES_KEPT = 10_000  # files whose providers are remembered
_OFFERS_HOLD = 300.0  # seconds
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0  # before the mesh is asked for the same file again
_RECENT_HOLDS = 1.0  # seconds, so that opening a page again and again does not flood the mesh

Found = TypeVar("Found", Result, FolderResult)


class Alone(Disconnected):
    """This peer has no neighbour."""


class Offer(NamedTuple):
    provider: str
    name: str
    addresses: list[str]
    entry: Entry
    query: bytes | None  # the GUID of the query that found it, or None if it comes from a folder's listing


class _Known(NamedTuple):
    offers: list[Offer]
    when: float
    pause: float


def _own_part(author: str, hit: QueryHit, limit: int) -> QueryHit:
    """Return a hit as it counts: for its author alone, whichever providers it lists, and within the limit."""

    def own(rows: list[Found]) -> list[Found]:
        if not rows:
            return []
        provider = Provider(id=author, name=rows[0].providers[0].name, authenticity=0.0)
        return [each.model_copy(update={"owner": author, "providers": [provider]}) for each in rows[:limit]]

    outcome = hit.outcome and hit.outcome.model_copy(update={"folders": own(hit.outcome.folders)})
    return hit.model_copy(update={"results": own(hit.results), "outcome": outcome})


class Searching:
    def __init__(self, floods: Floods, visits: Visits, hosts: Hosts) -> None:
        self._floods = floods
        self._visits = visits
        self._hosts = hosts
        self._present: dict[str, Present] = {}
        self._offers: dict[str, _Known] = {}  # by file
        self._recent, self._recent_until = Recent(new=[], popular=[]), float("-inf")

    async def _gather(self, request: Sealed, kind: type[Answer]) -> tuple[bytes, dict[str, Answer]]:
        if not await self._floods.wait_for_link():
            raise Alone("no other member can be reached")
        return await self._floods.gather(request, kind)

    async def _flood(self, query: Query) -> tuple[dict[str, QueryHit], dict[tuple[str, int], list[Offer]]]:
        """Return each member's hit, and the offers of each file and size."""
        guid, answers = await self._gather(query, QueryHit)
        hits = {provider: _own_part(provider, hit, query.limit) for provider, hit in answers.items()}
        found: defaultdict[tuple[str, int], dict[str, Offer]] = defaultdict(dict)
        for provider, hit in hits.items():
            for result in hit.results:
                offer = Offer(provider, result.providers[0].name, hit.addresses or [], result, guid)
                found[result.file, result.size].setdefault(provider, offer)
        return hits, {key: list(offers.values()) for key, offers in found.items()}

    async def query(self, query: Query) -> QueryHit:
        """Search the mesh, and return one result for each content, by relevance and then by most providers.

        The answer does not travel, so it can hold more results than a message may. The asker keeps them for
        the next page.
        """
        hits, offers = await self._flood(query)
        page = await asyncio.to_thread(lambda: merged([page_of(hit, query) for hit in hits.values()], query))
        providers = {
            member: found.providers[0]
            for member, hit in hits.items()
            for found in hit.results[:1] or (hit.outcome.folders[:1] if hit.outcome else ())
        }

        def ranked(rows: list[Row]) -> Iterator[dict[str, Any]]:
            for row in sorted(rows, key=lambda row: (row.fit, -len(row.providers), min(row.paths.values()))):
                fields = row.fields(min(row.paths, key=row.paths.__getitem__), detailed=True)
                yield fields | {"providers": [providers[member] for member in row.providers[:MAX_PROVIDERS]]}

        kept = query.limit if query.options is None else MAX_FILES_KEPT
        results = [Result(**fields) for fields in islice(ranked(page.files), kept)]
        folders = [FolderResult(**fields) for fields in islice(ranked(page.folders), kept)]
        by_file = defaultdict[str, list[Offer]](list)
        for result in results:
            by_file[result.file] += offers[result.file, result.size]
        for file, some in reversed(by_file.items()):  # the best are remembered longest
            # A search by words misses providers that have the file under another name, so a search by file ID
            # may follow without a pause.
            self._remember(file, some, pause=0.0)
        page = page._replace(outdated=page.outdated or self._floods.has_outdated_neighbour)
        outcome = Outcome(**page.outcome(), folders=[]).model_copy(update={"folders": folders})
        return QueryHit(results=[], outcome=outcome).model_copy(update={"results": results})

    async def recent(self) -> Recent:
        """Ask every member what it has shared lately, and which of its folders it was asked for most."""
        if time.monotonic() > self._recent_until:
            _, answers = await self._gather(RecentRequest(), Recent)
            own = [
                Recent(
                    new=[each for each in answer.new if each.owner == member][:NEW_PLACES],
                    popular=[each for each in answer.popular if each.owner == member],
                )
                for member, answer in answers.items()
            ]
            partial = self._floods.has_outdated_neighbour or any(each.partial for each in answers.values())
            self._recent, self._recent_until = (
                merged_recent(own, partial=partial),
                time.monotonic() + _RECENT_HOLDS,
            )
        return self._recent

    async def offers(self, want: Want, *, afresh: bool = False) -> list[Offer]:
        """Return the providers of a file. The mesh is flooded only if no recent search has the answer."""
        offers, when, pause = self._offers.get(want.file) or _Known([], float("-inf"), _FIRST_PAUSE)
        if time.monotonic() - when > (_OFFERS_HOLD if offers and not afresh else pause):
            _, found = await self._flood(Query(text="", file=want.file))
            offers = [each for (file, _), some in found.items() if file == want.file for each in some]
            self._remember(want.file, offers, min(2 * (pause or _FIRST_PAUSE), _LONGEST_PAUSE))
        return [each for each in offers if want.size in (None, each.entry.size)]

    def owner(self, want: Want, path: str | None) -> Offer | None:
        """Return an offer from the member whose folder is being downloaded, if there is one.

        That member is tried first, so that downloading a folder needs no floods.
        """
        if want.folder is None or want.size is None or not (addresses := self._addresses(want.folder.member)):
            return None
        present = self._present.get(want.folder.member)
        entry = Entry(path=path or "file", file=want.file, size=want.size)
        return Offer(want.folder.member, present.name if present else "the owner", addresses, entry, None)

    def _remember(self, file: str, offers: list[Offer], pause: float) -> None:
        self._offers.pop(file, None)
        self._offers[file] = _Known(offers, time.monotonic(), pause)
        if len(self._offers) > MAX_FILES_KEPT:
            del self._offers[next(iter(self._offers))]

    async def peers(self, request: PeersRequest) -> Peers:
        if request.after is None:
            has_link = await self._floods.wait_for_link()
            self._present = (await self._floods.gather(RollCall(), Present))[1] if has_link else {}
        members = sorted(member for member in self._present if member > (request.after or ""))[:MAX_BATCH]
        peers = [
            Presence(id=member, name=each.name, files=each.files, size=each.size, authenticity=0.0)
            for member in members
            for each in [self._present[member]]
        ]
        return Peers(peers=peers, more=members[-1] if len(members) == MAX_BATCH else None)

    def _addresses(self, member: str) -> list[str]:
        return self._present[member].addresses if member in self._present else self._hosts.addresses(member)

    async def browse(self, request: Browse) -> Listing:
        if request.member not in self._present:
            await self.peers(PeersRequest())
        try:
            async with self._visits.to(request.member, self._addresses(request.member)) as host:
                reply = await ask(host, request)
        except (OSError, ViolationError) as error:
            raise UserError(f"that member cannot be reached ({reason(error)})") from error
        if isinstance(reply, Failure):
            raise as_error(reply)
        if not isinstance(reply, Listing):
            raise UserError("that member sent no listing")
        return reply
