"""Answers other members on the mesh: their flooded requests, and the direct requests of visitors."""

import asyncio
import contextlib
import sqlite3

from nodekit.errors import UserError
from nodekit.net.link import as_failure
from nodekit.pacing import Pacer
from p2pnode.mesh.catalogue import MeshCatalogue
from p2pnode.mesh.links.handshake import Handshake, MemberLink
from p2pnode.mesh.mode import Mode
from p2pnode.mesh.permits.granting import Granting
from p2pnode.shares.library import Library
from p2pnode.uplink.link import Uplink
from protocol.errors import ViolationError
from protocol.mesh import Inquiry, Petition, Present, RollCall
from protocol.messages import Ack, Browse, Message, Provider, Query, QueryHit, Result

MAX_VISITS = 256
MAX_VISITS_PER_MEMBER = 4
VISIT_RATE = 500  # requests a second


class Serving:
    def __init__(
        self,
        own_id: str,
        mode: Mode,
        uplink: Uplink,
        handshake: Handshake,
        library: Library,
        catalogue: MeshCatalogue,
        granting: Granting,
    ) -> None:
        self._id = own_id
        self._mode = mode
        self._uplink = uplink
        self._handshake = handshake
        self._library = library
        self._catalogue = catalogue
        self._granting = granting
        self._visitors: list[str] = []

    async def _require_approval(self, member: str) -> None:
        """Raise an error if this peer uses a supernode, and that supernode would not serve the member.

        This keeps a refused member from seeing this peer's files by asking on the mesh.
        """
        await self._mode.settle()
        if not self._mode.on_mesh:
            await self._uplink.request(Inquiry(member=member), Ack)

    async def query(self, asker: str, query: Query) -> QueryHit | None:
        with contextlib.suppress(ValueError, UserError, OSError, sqlite3.OperationalError):
            if entries := await self._catalogue.search(query):
                await self._require_approval(asker)
                own = [Provider(id=self._id, name=self._handshake.name, authenticity=0.0)]
                results = [Result(**dict(entry), providers=own) for entry in entries]
                return QueryHit(results=results, addresses=self._handshake.addresses)
        return None

    async def roll_call(self, _asker: str, _request: RollCall) -> Present:
        files, size = self._library.totals()
        return Present(name=self._handshake.name, addresses=self._handshake.addresses, files=files, size=size)

    async def visit(self, visitor: MemberLink) -> None:
        """Answer one request at a time, until the link ends."""
        link, member, pacer = visitor.link, visitor.member, Pacer(VISIT_RATE, VISIT_RATE)
        if len(self._visitors) >= MAX_VISITS or self._visitors.count(member) >= MAX_VISITS_PER_MEMBER:
            link.close("full", "that member has too many visitors")
            return
        self._handshake.introduce(link, visit=True)
        self._visitors.append(member)
        try:
            while True:
                guid, request, *_ = await link.receive()
                if self._handshake.shuns(link):
                    link.close("banned", "this member is banned from the network")
                    return
                link.send(await self._reply(member, request), guid)
                await link.drain()
                await asyncio.sleep(pacer.delay())
        finally:
            self._visitors.remove(member)

    async def _reply(self, member: str, request: Message) -> Message:
        if isinstance(request, Petition):
            return await self._granting.petition(member, request)
        if not isinstance(request, Browse):
            raise ViolationError(f"a visitor sent {type(request).__name__}")
        try:
            await self._require_approval(member)
            return await self._catalogue.browse(request)
        except (UserError, OSError, sqlite3.OperationalError) as error:
            return as_failure(error)
