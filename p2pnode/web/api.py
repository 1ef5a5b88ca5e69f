"""Defines the routes that describe the peer itself, and those that search and browse what others share."""

import time
from typing import Literal

from pydantic import BaseModel, Field

from nodekit.config.units import Duration, Size
from nodekit.errors import UsageError, UserError
from nodekit.storage.history import KEPT
from nodekit.web.routes import Done, Request, route
from p2pnode.daemon import Peer
from p2pnode.web.doctor import Finding, examine
from p2pnode.web.views import finding, mesh, node
from p2pnode.web.views.standing import StandingView, own_standing
from protocol import limits
from protocol.fields import Word
from protocol.messages import Position, Query, SearchOptions


class SearchRequest(Request):
    text: str = Field(default="", max_length=limits.MAX_QUERY_CHARS)
    min_size: Size | None = None
    max_size: Size | None = None
    extensions: list[Word] = Field(default_factory=list, max_length=limits.MAX_EXTENSIONS)
    limit: int = Field(default=100, ge=1, le=limits.MAX_RESULTS)
    kind: Literal["files", "folders", "all"] = "files"
    numbered: bool = True  # whether a download's number then refers to this search


class LatestList(BaseModel):
    rows: int


class MoreRequest(Request):
    id: int | None = None
    text: str | None = None
    limit: int = Field(default=100, ge=1, le=limits.MAX_RESULTS)


class RecentQuery(Request):
    numbered: bool = False


class BrowseRequest(Request):
    peer: str
    folder: str = ""


class Span(Request):
    span: Duration = Field(default=86400.0, gt=0, le=KEPT)


class PeerApi:
    def __init__(self, peer: Peer) -> None:
        self._peer = peer

    @route("GET", "/status", every=2)
    async def status(self) -> node.Status:
        """Return the node's state, and the member's standing: the scores that decide whether it is served."""
        await self._peer.refresh_standing()
        return node.status(self._peer)

    @route("GET", "/standing")
    async def standing(self) -> StandingView:
        """Return how likely this member is to be served, why, and how to improve that."""
        current, own = await self._peer.refresh_standing(), self._peer.own_record
        if (standing := own_standing(self._peer)) is None or own.record is None:
            raise UserError(f"the supernode has sent no standing yet: {self._peer.uplink.problem}")
        return StandingView(
            **dict(standing),
            current=current,
            sequence=own.record.sequence,
            counters=own.record.counters,
        )

    @route("GET", "/standing/history")
    async def history(self, query: Span) -> node.StandingHistory:
        """Return the member's scores over time.

        Each point applies until the next one. The first point may be older than the span.
        """
        now = time.time()
        points = self._peer.own_record.history.since(now - query.span)
        return node.StandingHistory(
            start=now - query.span,
            end=now,
            points=[node.StandingPoint.model_validate({"time": when, **numbers}) for when, numbers in points],
        )

    @route("GET", "/doctor")
    async def doctor(self) -> list[Finding]:
        """Explain why this node is not connected, or cannot be reached."""
        return await examine(self._peer)

    @route("GET", "/peers", every=15)
    async def peers(self) -> list[mesh.PeerView]:
        """List the other members that are online, with this peer's judgement of its neighbours in the mesh."""
        others = [
            presence
            for presence in await self._peer.finder.peers()
            if presence.id != self._peer.credentials.id
        ]
        return mesh.peers(self._peer.mesh, others)

    @route("POST", "/search")
    async def search(self, body: SearchRequest) -> finding.SearchView:
        """Search what the other members share, by words, by filters or by both.

        With the kind `all`, the files that a folder among the results stands for are left out. Each search counts
        as one request, which can be refused only in a network that does not lend.
        """
        sizes = [
            size if size is None else min(int(size), limits.MAX_FILE_SIZE)
            for size in (body.min_size, body.max_size)
        ]
        if sizes[0] is not None and sizes[1] is not None and sizes[0] > sizes[1]:
            raise UsageError("the least size is above the greatest, so nothing can match")
        has_words = any(word[0] != "-" for word in body.text.split())
        # The index knows only the last extension, so `tar.gz` needs the phrase too, where it is the only one.
        whole = [each.strip("*.") for each in body.extensions]
        phrase = f' "{whole[0]}"' if len(whole) == 1 and "." in whole[0] else ""
        kind = "files" if body.kind == "all" and not has_words else body.kind
        start = Position(files=None if kind == "folders" else 0, folders=None if kind == "files" else 0)
        query = Query(
            text=(body.text + phrase)[: limits.MAX_QUERY_CHARS],
            min_size=sizes[0],
            max_size=sizes[1],
            extensions=[each.rpartition(".")[2] or each for each in body.extensions],
            limit=body.limit,
            options=SearchOptions(start=start, forgiving=True, grouped=kind == "all"),
        )
        return finding.search(await self._peer.finder.begin(query, numbered=body.numbered))

    @route("GET", "/search/latest")
    async def latest(self) -> LatestList:
        """Say how many rows the list has to which a download's number refers."""
        return LatestList(rows=self._peer.finder.numbered_rows)

    @route("POST", "/search/more")
    async def more(self, body: MoreRequest) -> finding.SearchView:
        """Return the next rows of a search that was cut off. Earlier rows keep their numbers.

        Without `id`, the latest search is continued. If `text` is given, it must be that search's.
        """
        return finding.search(await self._peer.finder.more(body.id, body.limit, body.text))

    @route("GET", "/recent")
    async def recent(self, query: RecentQuery) -> finding.RecentView:
        """List the folders that members have shared lately, and those that are fetched most.

        This never counts as a request. With `numbered`, a download's number then refers to these rows.
        """
        return finding.recent(*await self._peer.finder.recent(numbered=query.numbered))

    @route("POST", "/browse")
    async def browse(self, body: BrowseRequest) -> finding.FolderView:
        """List one folder of a member.

        Each listing counts as one request, which can be refused only in a network that does not lend.
        """
        folder = await self._peer.finder.folder(body.peer, body.folder)
        folders, files = await self._peer.finder.browse(folder, recursive=False)
        return finding.FolderView(
            member=folder.member, path=folder.path, folders=folders, files=list(map(finding.file, files))
        )

    @route("POST", "/stop")
    async def stop(self) -> Done:
        """Stop the daemon."""
        self._peer.resources.stopping.set()
        return Done()
