"""Answers other members on the mesh: their flooded requests, and the direct requests of visitors."""

import asyncio
import contextlib
import sqlite3

from nodekit.errors import UserError
from nodekit.net.link import as_failure
from nodekit.pacing import Pacer
from p2pnode.mesh.catalogue import MeshCatalogue
from p2pnode.mesh.links.floods import Floods
from p2pnode.mesh.links.handshake import Handshake, MemberLink
from p2pnode.mesh.mode import Mode
from p2pnode.mesh.permits.granting import Granting
from p2pnode.shares.library import Library
from p2pnode.uplink.link import Uplink
from protocol.errors import ViolationError
from protocol.mesh import Consent, Inquiry, Petition, Present, RollCall
from protocol.messages import (
    Ack,
    Browse,
    FolderResult,
    Message,
    Outcome,
    Provider,
    Query,
    QueryHit,
    Recent,
    RecentRequest,
    Result,
)
from protocol.permits import Permit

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
        floods: Floods,
        library: Library,
        catalogue: MeshCatalogue,
        granting: Granting,
    ) -> None:
        self._id = own_id
        self._mode = mode
        self._uplink = uplink
        self._handshake = handshake
        self._floods = floods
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
            results, outcome = await self._find(query)
            if results or (outcome and outcome.folders):
                await self._require_approval(asker)
                return QueryHit(results=results, outcome=outcome, addresses=self._handshake.addresses)
        return None

    async def _find(self, query: Query) -> tuple[list[Result], Outcome | None]:
        own = [Provider(id=self._id, name=self._handshake.name, authenticity=0.0)]
        if query.options is None or query.file:
            # The way back may lead through the first release, for which a field that it lacks breaks the seal.
            entries = await self._catalogue.search(query)
            return [
                Result(path=each.path, file=each.file, size=each.size, providers=own) for each in entries
            ], None
        page = await self._catalogue.page(query)
        results = [Result(**row.fields(self._id, detailed=True), providers=own) for row in page.files]
        folders = [FolderResult(**row.fields(self._id, detailed=True), providers=own) for row in page.folders]
        page = page._replace(outdated=self._floods.has_outdated_neighbour)
        return results, Outcome(**page.outcome(), folders=folders)

    async def recent(self, asker: str, _request: RecentRequest) -> Recent | None:
        with contextlib.suppress(UserError, OSError, sqlite3.OperationalError):
            recent = await self._catalogue.recent(self._handshake.name)
            if recent.new or recent.popular:
                await self._require_approval(asker)
                return recent.model_copy(update={"partial": self._floods.has_outdated_neighbour})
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
            reply = await self._granting.petition(member, request)
            if isinstance(reply, Consent):
                self._catalogue.note_fetched(member, Permit.unpack(request.permit.body).file)
            return reply
        if not isinstance(request, Browse):
            raise ViolationError(f"a visitor sent {type(request).__name__}")
        try:
            await self._require_approval(member)
            return await self._catalogue.browse(request)
        except (UserError, OSError, sqlite3.OperationalError) as error:
            return as_failure(error)
