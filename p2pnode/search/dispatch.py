"""Sends each request to the supernode or to the mesh.

The choice depends on the setting `search.mode`, and on whether a supernode is connected at that moment.
"""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

from nodekit.catalogue.pages import pattern_of
from nodekit.errors import UserError
from p2pnode.mesh.mesh import Mesh
from p2pnode.mesh.permits.requesting import NeedsTicket
from p2pnode.mesh.searching import Alone
from p2pnode.uplink.grants import Grants
from p2pnode.uplink.link import Disconnected, Uplink
from protocol.messages import (
    Browse,
    Grant,
    Listing,
    Peers,
    PeersRequest,
    Query,
    QueryHit,
    Recent,
    RecentRequest,
    Want,
    Welcome,
)
from protocol.messages.searching import FINDING
from protocol.records import Ticket

Reply = TypeVar("Reply")

_OUTDATED = "your supernode runs an earlier release"


class Dispatcher:
    """Routes requests. A request that a supernode refuses is never retried on the mesh."""

    def __init__(self, uplink: Uplink, grants: Grants, mesh: Mesh) -> None:
        self._mesh = mesh
        self._mode = mesh.mode
        self._uplink = uplink
        self._grants = grants
        self._is_outdated = False  # whether the latest supernode lacks the capability `finding`
        uplink.while_connected.append(self._note_capabilities)

    async def _note_capabilities(self, welcome: Welcome) -> None:
        self._is_outdated = FINDING not in welcome.capabilities

    @property
    def on_mesh(self) -> bool:
        return self._mode.on_mesh

    @property
    def is_usable(self) -> bool:
        return bool(self._mesh.floods.neighbours) if self._mode.on_mesh else self._mode.has_supernode

    async def _supernode_or_mesh(
        self, supernode: Callable[[], Awaitable[Reply]], mesh: Callable[[], Awaitable[Reply]]
    ) -> Reply:
        mode = self._mode
        await mode.settle()
        if not mode.on_mesh:
            try:
                return await supernode()
            except Disconnected:
                await mode.settle()
                if not mode.on_mesh:
                    raise
        try:
            return await mesh()
        except Alone as error:
            if not mode.on_mesh:  # a supernode came back while this request waited for the mesh
                return await supernode()
            if mode.has_supernode:
                raise
            raise Disconnected(
                f"not connected to a supernode ({self._uplink.problem}), and {error}"
            ) from error

    async def query(self, query: Query) -> QueryHit:
        async def by_supernode() -> QueryHit:
            if self._is_outdated and pattern_of(query).is_empty:
                raise UserError(f"{_OUTDATED}, which needs at least one word to look for")
            return await self._uplink.request(query, QueryHit)

        return await self._supernode_or_mesh(by_supernode, partial(self._mesh.searching.query, query))

    async def recent(self) -> Recent:
        async def by_supernode() -> Recent:
            if self._is_outdated:  # it would not answer at all
                raise UserError(f"{_OUTDATED}, which does not keep track of it")
            return await self._uplink.request(RecentRequest(), Recent)

        return await self._supernode_or_mesh(by_supernode, self._mesh.searching.recent)

    async def peers(self, request: PeersRequest) -> Peers:
        return await self._supernode_or_mesh(
            partial(self._uplink.request, request, Peers), partial(self._mesh.searching.peers, request)
        )

    async def browse(self, request: Browse) -> Listing:
        return await self._supernode_or_mesh(
            partial(self._uplink.request, request, Listing), partial(self._mesh.searching.browse, request)
        )

    async def grant(self, want: Want, path: str | None, *, running: bool) -> Grant:
        by_supernode = partial(self._grants.ask, want)
        try:
            return await self._supernode_or_mesh(
                by_supernode, partial(self._mesh.permit_requests.grant, want, path, running=running)
            )
        except NeedsTicket:
            if not self._mode.has_supernode:
                raise
            return await by_supernode()

    def transfer_ended(self, ticket: Ticket, path: str, *, helped: bool) -> None:
        """Tell the mesh whether a provider helped.

        The mesh uses this history to decide whom to serve when there is no supernode.
        """
        self._mesh.permit_requests.transfer_ended(ticket, path, helped=helped)
