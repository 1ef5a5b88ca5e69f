"""Builds the parts of the mesh for one peer, connects them, and runs them."""

import asyncio
import contextlib
import random
import socket
import sqlite3
from collections.abc import AsyncIterator

from pydantic import TypeAdapter, ValidationError

from fairness.monitoring import Counters, make_monitor
from nodekit.daemon.resources import Resources
from nodekit.errors import UserError
from nodekit.net.credentials import Credentials
from nodekit.net.discovery import Announcement, Discovery
from nodekit.tasks import Tasks
from p2pnode.conduct import Conduct
from p2pnode.mesh.catalogue import MeshCatalogue
from p2pnode.mesh.links.floods import Floods
from p2pnode.mesh.links.handshake import Handshake
from p2pnode.mesh.links.hosts import Hosts
from p2pnode.mesh.links.neighbours import Neighbours
from p2pnode.mesh.links.proofs import Proofs
from p2pnode.mesh.links.visits import Visits
from p2pnode.mesh.mode import Mode
from p2pnode.mesh.permits.granting import Granting
from p2pnode.mesh.permits.reciprocity import Reciprocity
from p2pnode.mesh.permits.records import Records
from p2pnode.mesh.permits.requesting import PermitRequests
from p2pnode.mesh.searching import Searching
from p2pnode.mesh.serving import Serving
from p2pnode.mesh.store import MeshStore
from p2pnode.settings import PeerSettings
from p2pnode.shares.library import Library
from p2pnode.transfer.blocklist import Blocklist
from p2pnode.uplink.link import Uplink
from p2pnode.uplink.reports import Reports
from p2pnode.uplink.standing import OwnRecord
from p2pnode.uploads.tickets import TicketChecker
from protocol.identity import MESH_SERVICE
from protocol.mesh import HostsRequest, OpinionRequest, Retraction, RollCall
from protocol.messages import Contact, Pong, Query, RecentRequest, Welcome
from protocol.seals import Seals

MEMBERS = "_p2pnode-mesh._tcp.local."
_FIRST_ASKING, _LAST_ASKING = 60.0, 600.0  # average seconds between asking the supernode for addresses
_FIRST_LOOK, _LAST_LOOK = 1.0, 60.0  # seconds between searches by mDNS
_COUNTERS_WITHIN = 30.0
_COUNTERS = TypeAdapter(tuple[int, dict[str, Counters]])


class Mesh:
    def __init__(
        self,
        resources: Resources,
        settings: PeerSettings,
        credentials: Credentials,
        db: sqlite3.Connection,
        uplink: Uplink,
        discovery: Discovery,
        blocklist: Blocklist,
        library: Library,
        tickets: TicketChecker,
        reports: Reports,
        own_record: OwnRecord,
        conduct: Conduct,
    ) -> None:
        self._listener, self._credentials = resources.listener, credentials
        self._uplink, self._discovery = uplink, discovery
        own_id, listening, seals = credentials.id, resources.listener.address, Seals(credentials.network)
        name, advertised = resources.remembered.get("name"), settings.advertised(listening)

        self._store = store = MeshStore(db)
        self.mode = mode = Mode(settings.search.mode, uplink)
        self.monitor = monitor = make_monitor(settings.monitor)
        if stored := store.keep("counters", _COUNTERS, lambda: (monitor.seen, monitor.members)):
            monitor.restore(*stored)
        self.hosts = hosts = Hosts(own_id, store)
        self.proofs = proofs = Proofs(credentials.network, seals, blocklist, store)
        self.handshake = handshake = Handshake(
            credentials, name, listening, advertised, tickets, blocklist, mode, store
        )
        self.floods = floods = Floods(credentials, settings.mesh, seals, monitor, blocklist, conduct)
        self.neighbours = Neighbours(
            own_id, settings.mesh, mode, handshake, hosts, floods, monitor, proofs, blocklist
        )
        self.reciprocity = reciprocity = Reciprocity(settings.reciprocity, floods, conduct, store)
        self.records = records = Records(credentials.network, store, handshake.dated)
        self._visits = visits = Visits(handshake)
        self.searching = Searching(floods, visits, hosts)
        self.permit_requests = PermitRequests(
            credentials, floods, self.searching, visits, reciprocity, reports, own_record
        )
        self._catalogue = MeshCatalogue(own_id, resources.home / "mesh", library)
        granting = Granting(
            credentials, seals, mode, handshake, library, tickets, reports, reciprocity, records
        )
        self._serving = serving = Serving(
            own_id, mode, uplink, handshake, floods, library, self._catalogue, granting
        )
        floods.responders = {
            Query: serving.query,
            RecentRequest: serving.recent,
            RollCall: serving.roll_call,
            OpinionRequest: reciprocity.opinion,
            Retraction: self._take_retraction,
        }
        tickets.on_receipt = proofs.note
        floods.on_link = self._catalogue.catch_up
        floods.on_traffic = lambda: store.changed("counters", _COUNTERS_WITHIN)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(self._store.close)
            stack.push_async_callback(self._catalogue.close)
            if self.mode.setting != "supernode":
                tasks = Tasks()
                stack.callback(self._visits.close)
                stack.push_async_callback(self.floods.answering.close)
                await stack.enter_async_context(self._listener.offering({MESH_SERVICE: self._serve}))
                stack.push_async_callback(tasks.close)
                self._uplink.while_connected.append(self._ask_for_hosts)
                tasks.spawn(self._run(), "mesh")
                tasks.spawn(self.records.keep_time(), "running time")
            yield

    async def _serve(self, sock: socket.socket) -> None:
        async with await self.handshake.answer(sock) as link:
            other = await self.handshake.meet(link, called=False)
            await (self._serving.visit if other.introduction.visit else self.neighbours.welcome)(other)

    async def _take_retraction(self, witness: str, retraction: Retraction) -> None:
        self.monitor.disowned(retraction.provider, witness)

    async def _run(self) -> None:
        """Keep neighbours whenever the mesh is needed. At other times, only this task remains, waiting."""
        while True:
            self.mode.may_wake.clear()
            await self.mode.settle()
            if not self.mode.is_awake:
                # A peer that stands by for a clone must poll. Standing by can end without a link being made
                # or lost, and then nothing sets `may_wake`.
                if self._uplink.is_standing_by:
                    await asyncio.sleep(_FIRST_LOOK)
                else:
                    await self.mode.may_wake.wait()
                continue
            lan = Tasks()
            try:
                if self._discovery.enabled:
                    lan.spawn(self._discovery.announce(self._announcement, MEMBERS), "announce")
                    lan.spawn(self._look_around(), "look around")
                await self.neighbours.run()
            finally:
                await lan.close()

    async def _ask_for_hosts(self, _welcome: Welcome) -> None:
        pause = _FIRST_ASKING
        while True:
            with contextlib.suppress(UserError):
                pong = await self._uplink.request(HostsRequest(), Pong)
                self.hosts.learn(pong.hosts or (), sure=True)
                self.handshake.note_date(pong.now or 0.0)
                self.records.note_date(pong.now or 0.0)
            lonely = self.mode.on_mesh and not self.floods.neighbours
            await asyncio.sleep(_FIRST_LOOK if lonely else pause * random.uniform(0.5, 1.5))
            pause = pause if lonely else min(4 * pause, _LAST_ASKING)

    def _announcement(self) -> Announcement:
        return Announcement(self._credentials.id, self._credentials.network.id, "", is_open=False)

    async def _look_around(self) -> None:
        pause = _FIRST_LOOK
        while True:
            if self.neighbours.missing > 0:
                for announcement, addresses in await self._discovery.find(service=MEMBERS):
                    if announcement.network == self._credentials.network.id:
                        with contextlib.suppress(ValidationError):
                            contact = Contact(id=announcement.node, addresses=list(map(str, addresses)))
                            self.hosts.learn([contact], sure=False)
            pause = min(2 * pause, _LAST_LOOK) if self.floods.neighbours else _FIRST_LOOK
            await asyncio.sleep(pause)
