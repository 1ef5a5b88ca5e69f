"""Searches, lists members and browses folders on the mesh, and returns the same messages as a supernode."""

import time
from collections import defaultdict
from typing import NamedTuple

from nodekit.errors import UserError, reason
from nodekit.net.link import as_error
from p2pnode.mesh.links.floods import Floods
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
    Listing,
    Peers,
    PeersRequest,
    Presence,
    Provider,
    Query,
    QueryHit,
    Result,
    Want,
)
from protocol.names import Terms

MAX_FILES_KEPT = 10_000  # files whose providers are remembered
_OFFERS_HOLD = 300.0  # seconds
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0  # before the mesh is asked for the same file again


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


class Searching:
    def __init__(self, floods: Floods, visits: Visits, hosts: Hosts) -> None:
        self._floods = floods
        self._visits = visits
        self._hosts = hosts
        self._present: dict[str, Present] = {}
        self._offers: dict[str, _Known] = {}  # by file

    async def _flood(self, query: Query) -> dict[tuple[str, int], list[Offer]]:
        if not await self._floods.wait_for_link():
            raise Alone("no other member can be reached")
        guid, hits = await self._floods.gather(query, QueryHit)
        found: defaultdict[tuple[str, int], dict[str, Offer]] = defaultdict(dict)
        for provider, hit in hits.items():  # a hit counts only for its author, whichever providers it lists
            for result in hit.results[: query.limit]:
                offer = Offer(provider, result.providers[0].name, hit.addresses or [], result, guid)
                found[result.file, result.size].setdefault(provider, offer)
        return {key: list(offers.values()) for key, offers in found.items()}

    async def query(self, query: Query) -> QueryHit:
        """Search the mesh, and return one result for each file, by relevance and then by most providers."""
        terms, ranked = Terms.parse(query.text), []
        for offers in (await self._flood(query)).values():
            relevance, path = max((terms.relevance(each.entry.path), each.entry.path) for each in offers)
            ranked.append((-relevance, -len(offers), path, offers))
        results, by_file = [], defaultdict[str, list[Offer]](list)
        for _, _, path, offers in sorted(ranked, key=lambda row: row[:3])[: query.limit]:
            entry = offers[0].entry
            by_file[entry.file] += offers
            providers = [Provider(id=each.provider, name=each.name, authenticity=0.0) for each in offers]
            results.append(
                Result(path=path, file=entry.file, size=entry.size, providers=providers[:MAX_PROVIDERS])
            )
        for file, offers in by_file.items():
            # A search by words misses providers that have the file under another name, so a search by file ID
            # may follow without a pause.
            self._remember(file, offers, pause=0.0)
        return QueryHit(results=results)

    async def offers(self, want: Want, *, afresh: bool = False) -> list[Offer]:
        """Return the providers of a file. The mesh is flooded only if no recent search has the answer."""
        offers, when, pause = self._offers.get(want.file) or _Known([], float("-inf"), _FIRST_PAUSE)
        if time.monotonic() - when > (_OFFERS_HOLD if offers and not afresh else pause):
            found = await self._flood(Query(text="", file=want.file))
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
