"""Sending each request to the supernode or to the mesh, as `search.mode` and the moment have it."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

from p2pnode.downloads.grants import Grants
from p2pnode.mesh.mesh import Mesh
from p2pnode.mesh.petitions import NeedsTicket
from p2pnode.mesh.searching import Alone
from p2pnode.uplink import Disconnected, Uplink
from protocol.messages import Browse, Grant, Listing, Peers, PeersRequest, Query, QueryHit, Want

Reply = TypeVar("Reply")


class Switch:
    """A supernode's refusal is final: only its absence leads to the mesh."""

    def __init__(self, uplink: Uplink, grants: Grants, mesh: Mesh) -> None:
        self.mesh = mesh
        self._uplink = uplink
        self._grants = grants

    @property
    def is_usable(self) -> bool:
        return bool(self.mesh.floods.neighbours) if self.mesh.mode.on_mesh else self.mesh.mode.has_supernode

    async def _either(
        self, supernode: Callable[[], Awaitable[Reply]], mesh: Callable[[], Awaitable[Reply]]
    ) -> Reply:
        mode = self.mesh.mode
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
            if not mode.on_mesh:  # a supernode came back while the mesh was awaited
                return await supernode()
            if mode.has_supernode:
                raise
            raise Disconnected(
                f"not connected to a supernode ({self._uplink.problem}), and {error}"
            ) from error

    async def query(self, query: Query) -> QueryHit:
        return await self._either(
            partial(self._uplink.request, query, QueryHit), partial(self.mesh.searching.query, query)
        )

    async def peers(self, request: PeersRequest) -> Peers:
        return await self._either(
            partial(self._uplink.request, request, Peers), partial(self.mesh.searching.peers, request)
        )

    async def browse(self, request: Browse) -> Listing:
        return await self._either(
            partial(self._uplink.request, request, Listing), partial(self.mesh.searching.browse, request)
        )

    async def grant(self, want: Want, path: str | None, *, running: bool) -> Grant:
        by_supernode = partial(self._grants.ask, want)
        try:
            return await self._either(
                by_supernode, partial(self.mesh.petitions.grant, want, path, running=running)
            )
        except NeedsTicket:
            if not self.mesh.mode.has_supernode:
                raise
            return await by_supernode()
