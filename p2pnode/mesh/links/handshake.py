"""Opens links to other members, in either direction, and exchanges Introductions with them."""

import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from nodekit.net.credentials import Credentials
from nodekit.net.link import Link
from nodekit.net.listener import HANDSHAKE_TIMEOUT
from nodekit.net.racing import first_of
from nodekit.net.sockets import dial, reachable_addresses
from p2pnode.mesh.mode import Mode
from p2pnode.mesh.store import MeshStore
from p2pnode.transfer.blocklist import Blocklist
from p2pnode.uploads.tickets import TicketChecker
from protocol.addresses import Address
from protocol.connection import Connection, Side, State
from protocol.errors import ViolationError
from protocol.identity import MESH_SERVICE, certified_key, issuer_id, key_id
from protocol.limits import MAX_ADDRESSES
from protocol.mesh import Introduction
from protocol.messages import VERSIONS
from protocol.messages.base import TOLERANT
from protocol.messages.searching import FINDING

_DATE = TypeAdapter(float)


@dataclass(eq=False)
class MemberLink:
    """An open link, and who is at its other end."""

    member: str
    link: Link
    introduction: Introduction
    called: bool  # whether this peer opened the link
    since: float = field(default_factory=time.monotonic)
    has_missed_answers: bool = False  # whether an answer was withheld because it may be unable to read a name

    @property
    def age(self) -> float:
        return time.monotonic() - self.since

    @property
    def uptime(self) -> float:
        return self.introduction.uptime + self.age

    @property
    def is_tolerant(self) -> bool:
        return TOLERANT in (self.introduction.capabilities or ())

    @property
    def is_outdated(self) -> bool:
        """Say whether the member drops a Query's options, and knows nothing of what is new."""
        return FINDING not in (self.introduction.capabilities or ())


class Handshake:
    def __init__(
        self,
        credentials: Credentials,
        name: str,
        listening: Address,
        advertised: list[Address],
        tickets: TicketChecker,
        blocklist: Blocklist,
        mode: Mode,
        store: MeshStore,
    ) -> None:
        self.name = name
        self.dated: float = store.keep("date", _DATE, lambda: self.dated) or 0.0
        self._credentials = credentials
        self._listening = listening
        self._advertised = advertised
        self._tickets = tickets
        self._blocklist = blocklist
        self._mode = mode
        self._store = store

    def note_date(self, now: float) -> None:
        """Store the time on the network's clock, as a supernode reported it."""
        self.dated = now
        self._store.changed("date", 0)

    @property
    def addresses(self) -> list[str]:
        return list(map(str, self._advertised or reachable_addresses(self._listening)))[:MAX_ADDRESSES]

    def shuns(self, link: Link) -> bool:
        """Say whether the member at the other end is banned, or was certified by a revoked supernode.

        Without the ledger, a peer cannot tell a revoked supernode's real members from ones that it invented.
        """
        is_banned = key_id(certified_key(link.certificate)) in self._blocklist
        return is_banned or issuer_id(link.certificate) in self._credentials.network.revoked

    def introduce(self, link: Link, *, visit: bool) -> None:
        link.send(
            Introduction(
                versions=list(VERSIONS),
                name=self.name,
                addresses=self.addresses,
                visit=visit,
                lease=self._mode.lease,
                epoch=self._tickets.epoch,
                uptime=self._tickets.uptime,
                dated=self.dated,
                capabilities=[TOLERANT, FINDING],
            )
        )

    async def call(
        self, member: str, addresses: list[str], *, visit: bool, on_pickup: Callable[[], None] = lambda: None
    ) -> MemberLink:
        """Open a link to a member. Raises OSError or ViolationError.

        `on_pickup` is called as soon as some host accepts the connection, before its identity is checked.
        """

        async def attempt(address: Address) -> Link:
            sock, connection = await dial(address, self._listening), Connection(Side.MEMBER, State.CALLING)
            on_pickup()
            link = await Link.open(sock, self._credentials.client, connection, MESH_SERVICE)
            if key_id(certified_key(link.certificate)) != member:
                link.abort()
                raise ViolationError("another member answers there")
            return link

        _, link = await first_of(list(map(Address.parse, addresses)), attempt, Link.abort)
        try:
            self.introduce(link, visit=visit)
            return await self.meet(link, called=True)
        except BaseException:
            link.abort()
            raise

    async def answer(self, sock: socket.socket) -> Link:
        return await Link.open(sock, self._credentials.server, Connection(Side.SUPERNODE, State.CALLING))

    async def meet(self, link: Link, *, called: bool) -> MemberLink:
        introduction = (await link.receive(HANDSHAKE_TIMEOUT)).message
        assert isinstance(introduction, Introduction)  # the state table allows nothing else
        member = key_id(certified_key(link.certificate))
        if self.shuns(link):
            link.close("banned", "this member is banned from the network")
            raise ConnectionError("that member is banned")
        if member == self._credentials.id or not set(VERSIONS) & set(introduction.versions):
            raise ViolationError("the two ends are one member, or share no protocol version")
        return MemberLink(member, link, introduction, called)
