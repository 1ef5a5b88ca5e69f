"""Keeps a link open to every other supernode, and dials again when one is lost."""

import asyncio
import logging
import math
import random
import socket
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Protocol

from nodekit.errors import reason
from nodekit.net.connect import call_supernode
from nodekit.net.credentials import Credentials
from nodekit.net.discovery import Discovery
from nodekit.net.link import Link, bye_code
from nodekit.net.listener import HANDSHAKE_TIMEOUT
from nodekit.tasks import Tasks
from protocol.addresses import Address
from protocol.clones import DUPLICATE, Rivalry, has_run_longer
from protocol.connection import Connection, Envelope, Side, State
from protocol.errors import RevokedError, ViolationError
from protocol.federation import Facts, Greeting
from protocol.identity import FEDERATION_SERVICE, key_id
from protocol.messages import VERSIONS, Bulletin, Ping
from protocol.messages.base import TOLERANT
from supernode.federation.clones import TWO_COPIES, CloneFinder
from supernode.federation.replication import Replication
from supernode.federation.standby import STANDING_BY
from supernode.federation.topology import Topology
from supernode.ledger.ledger import Ledger

log = logging.getLogger(__name__)

PING_INTERVAL = 1.0
SILENCE_TIMEOUT = 6.0
_REDIAL = 1.0
_SEARCH_INTERVAL = 10.0  # seconds between mDNS searches, while some supernode has no link
# This many replaced links in a row point to a clone. Fewer can be innocent: simultaneous calls replace one
# link, and a restart may replace another.
_REPLACED_IN_A_ROW = 3


class BulletinSource(Protocol):
    """What a link needs in order to tell another supernode of revocations, and to hear of them."""

    @property
    def is_revoked(self) -> bool: ...

    def current(self) -> Bulletin: ...

    def take_revocations(self, bulletin: Bulletin) -> None: ...


class Links:
    """Dials and accepts the links to other supernodes. Both ends dial, and one link is kept for each pair.

    `deliver` is called with every message that is not about the link itself or the ledger.
    """

    def __init__(
        self,
        credentials: Credentials,
        listening: Address,
        discovery: Discovery,
        ledger: Ledger,
        topology: Topology,
        bulletins: BulletinSource,
        deliver: Callable[[str, Envelope], None],
    ) -> None:
        self._credentials = credentials
        self._listening = listening
        self._discovery = discovery
        self._ledger = ledger
        self._topology = topology
        self._bulletins = bulletins
        self._deliver = deliver
        self._hints: dict[str, list[Address]] = {}  # from mDNS
        self._dialled: set[Link] = set()
        self._greetings: dict[Link, tuple[Greeting, float]] = {}  # each link's greeting, and when it came
        self._rivalries = defaultdict[str, Rivalry](lambda: Rivalry(_REPLACED_IN_A_ROW))
        self._resting_until = 0.0
        self._clones = CloneFinder(credentials, listening, ledger, topology, self._greeting)
        topology.standby.watchers.append(self._withdraw)
        ledger.revocations.watchers.append(self._drop_revoked)

    async def run(self) -> None:
        tasks, dialling = Tasks(), dict[str, asyncio.Task[None]]()
        tasks.spawn(self._search(), "find supernodes")
        tasks.spawn(self._clones.run(), "find clones")
        try:
            while True:
                self._topology.publish_own_entry()
                dialling = {supernode: task for supernode, task in dialling.items() if not task.done()}
                for supernode in set(self._topology.others) - {*self._topology.links, *dialling}:
                    if not self._bulletins.is_revoked and time.monotonic() >= self._resting_until:
                        dialling[supernode] = tasks.spawn(self._dial(supernode), "supernode link")
                await asyncio.sleep(_REDIAL * random.uniform(0.5, 1))
        finally:
            await tasks.close()

    async def _search(self) -> None:
        while self._discovery.enabled:
            await asyncio.sleep(_REDIAL)
            if set(self._topology.others) - set(self._topology.links):
                self._hints = {
                    seen.announcement.node: seen.addresses for seen in await self._discovery.find()
                }
                await asyncio.sleep(_SEARCH_INTERVAL)

    async def _dial(self, supernode: str) -> None:
        stated = map(Address.parse, self._ledger.supernodes[supernode].addresses)
        addresses = [*self._hints.get(supernode, ()), *stated]
        try:
            _, link = await call_supernode(
                self._credentials, addresses, self._listening, service=FEDERATION_SERVICE, expected=supernode
            )
            async with link:
                link.send(self._greeting())
                answer = (await link.receive(HANDSHAKE_TIMEOUT)).message
                if isinstance(answer, Bulletin):
                    self._bulletins.take_revocations(answer)
                    return
                assert isinstance(answer, Greeting)  # the state table allows nothing else
                self._dialled.add(link)
                try:
                    await self._keep(supernode, link, answer)
                finally:
                    self._dialled.discard(link)
        except (OSError, ViolationError) as error:
            if bye_code(error) == DUPLICATE:
                self._topology.standby.extend()

    async def serve(self, sock: socket.socket) -> None:
        connection = Connection(Side.SUPERNODE, State.MEETING)
        async with await Link.open(sock, self._credentials.server, connection) as link:
            guid, greeting, *_ = await link.receive(HANDSHAKE_TIMEOUT)
            assert isinstance(greeting, Greeting)
            try:
                supernode = key_id(self._credentials.network.supernode_key(link.certificate))
            except RevokedError:
                link.send(self._bulletins.current())
                return
            if self._bulletins.is_revoked or time.monotonic() < self._resting_until:
                return
            if supernode == self._credentials.id:
                self._clones.answer(link, greeting)
            elif await self._is_taken(supernode, greeting):
                link.close(*TWO_COPIES)
            else:
                link.send(self._greeting(), guid)
                await self._keep(supernode, link, greeting)

    async def _is_taken(self, supernode: str, greeting: Greeting) -> bool:
        """Say whether another running copy of the caller is already linked here, so that the caller is refused."""
        if (existing := self._topology.links.get(supernode)) is None:
            return False
        incumbent, since = self._greetings[existing]
        if greeting.run is None and incumbent.run is None:
            # The first release sends no run ID. A single copy may call us while we call it, but it never
            # makes two calls at once, so a second incoming link is from a clone.
            return existing not in self._dialled and await existing.answers()
        incumbent_uptime = (
            math.inf if incumbent.uptime is None else incumbent.uptime + time.monotonic() - since
        )
        if greeting.run == incumbent.run or has_run_longer(greeting.uptime or 0.0, incumbent_uptime):
            return False
        return await existing.answers()

    def _withdraw(self) -> None:
        """Close all links, to leave the network to the other copy of this supernode.

        Both copies may be writing facts under one origin, so this copy takes a new origin.
        """
        self._ledger.store.take_new_origin()
        for link in self._topology.links.values():
            link.close(*STANDING_BY)

    def _greeting(self) -> Greeting:
        return Greeting(
            versions=list(VERSIONS),
            now=self._ledger.now,
            progress=Replication.progress(self._ledger),
            capabilities=[TOLERANT],
            run=self._topology.run,
            uptime=self._topology.uptime,
        )

    async def _keep(self, supernode: str, link: Link, greeting: Greeting) -> None:
        """Replicate over a link and handle its messages until it ends."""
        if not set(greeting.versions) & set(VERSIONS):
            raise ViolationError(
                f"this supernode speaks protocol version {max(VERSIONS)}; upgrade the older side"
            )
        links, tasks = self._topology.links, Tasks()
        if rival := links.get(supernode):
            # When both dial at once, both keep the link that the lower ID dialled.
            ours, is_lower = link in self._dialled, self._credentials.id < supernode
            crossed = ours != (rival in self._dialled) and greeting.run == self._greetings[rival][0].run
            if crossed and ours != is_lower:
                return
            rival.close("replaced", "there is a newer link")
        else:
            log.info("linked to supernode %s at %s", supernode[:8], link.remote.host)
        replication = Replication(self._ledger, link, supernode, greeting)
        links[supernode], since = link, time.monotonic()
        self._greetings[link] = greeting, since
        self._topology.publish_own_entry()
        tasks.spawn(replication.run(), "replication")
        tasks.spawn(self._ping(link), "ping")
        try:
            while True:
                envelope = await link.receive(SILENCE_TIMEOUT)
                if isinstance(envelope.message, Facts):
                    await replication.take_in(envelope.message)
                elif isinstance(envelope.message, Bulletin):
                    self._bulletins.take_revocations(envelope.message)
                else:
                    self._deliver(supernode, envelope)
        except (OSError, ViolationError) as error:
            if links.get(supernode) is link:
                self._note_loss(supernode, error, time.monotonic() - since)
            raise
        finally:
            del self._greetings[link]
            if links.get(supernode) is link:
                del links[supernode]
                self._topology.publish_own_entry()
            await tasks.close()

    def _note_loss(self, supernode: str, error: OSError | ViolationError, lasted: float) -> None:
        if bye_code(error) != "replaced":
            log.warning("lost the link to supernode %s: %s", supernode[:8], reason(error))
        if rest := self._rivalries[supernode].link_ended(bye_code(error), lasted):
            self._resting_until = time.monotonic() + rest
            self._topology.standby.extend(rest)

    async def _ping(self, link: Link) -> None:
        while True:
            await asyncio.sleep(PING_INTERVAL)
            link.send(Ping())

    def _drop_revoked(self, revoked: str) -> None:
        for supernode, link in self._topology.links.items():
            if revoked in (supernode, self._credentials.id):
                link.send(self._bulletins.current())
                link.close("revoked", "a supernode of this link has been revoked")
