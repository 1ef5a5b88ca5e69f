"""Defines the routes that describe the peer itself, and those that search and browse what others share."""

import time

from pydantic import Field

from nodekit.config.units import Duration, Size
from nodekit.errors import UserError
from nodekit.storage.history import KEPT
from nodekit.web.routes import Done, Request, route
from p2pnode.daemon import Peer
from p2pnode.web.doctor import Finding, examine
from p2pnode.web.views import finding, mesh, node
from p2pnode.web.views.standing import StandingView, own_standing
from protocol import limits
from protocol.fields import Word
from protocol.messages import Query


class SearchRequest(Request):
    text: str = Field(max_length=limits.MAX_QUERY_CHARS)
    min_size: Size | None = None
    max_size: Size | None = None
    extensions: list[Word] = Field(default_factory=list, max_length=limits.MAX_EXTENSIONS)
    limit: int = Field(default=100, ge=1, le=limits.MAX_RESULTS)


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
        """Search what the other members share.

        Each search counts as one request, which can be refused only in a network that does not lend.
        """
        sizes = [
            size if size is None else min(int(size), limits.MAX_FILE_SIZE)
            for size in (body.min_size, body.max_size)
        ]
        query = Query(
            text=body.text, min_size=sizes[0], max_size=sizes[1], extensions=body.extensions, limit=body.limit
        )
        results = await self._peer.finder.search(query)
        numbered = [finding.result(number, result) for number, result in enumerate(results, 1)]
        return finding.SearchView(results=numbered, partial=self._peer.finder.partial)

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
