"""Runs a supernode inside a peer that has founded the network or has been promoted by the operator.

No other module of the peer imports the `supernode` package.
"""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from typing import NamedTuple

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from nodekit.daemon.resources import Resources
from nodekit.errors import UserError
from nodekit.net.credentials import Credentials
from nodekit.net.discovery import Discovery
from nodekit.net.joining import parse_invite
from nodekit.tasks import Tasks
from nodekit.web.site import Site
from protocol.addresses import Address
from protocol.invites import Invite
from protocol.messages import Promotion
from supernode.daemon import Supernode
from supernode.joining.enrolment import enrol
from supernode.settings import NetworkSettings
from supernode.web.site import operator_site

log = logging.getLogger(__name__)

_FOLDER = "supernode"
_SETTLING = 0.1


class HostSettings(NetworkSettings):
    """The part of a peer's settings that its embedded supernode reads."""

    promotion: bool = True

    @property
    def meant_for_supernode(self) -> list[str]:
        """Return the names of the settings that the user has given and that only a supernode uses."""
        return sorted(self.model_fields_set & {"fairness", "admission", "join_requests", "network_name"})


class Role(NamedTuple):
    """What the network would miss without this peer's supernode, and the shared settings that its page shows."""

    id: str
    other_members: int
    other_supernodes: int  # only those that can be reached
    has_root_key: bool
    network_name: str
    join_requests: bool


class Embedded:
    """Starts and stops the peer's own supernode, if it has one.

    The supernode shares the peer's ports. It keeps its state in a subfolder of the peer's home, and that
    subfolder is a complete supernode home.
    """

    def __init__(self, resources: Resources, settings: HostSettings, name: str) -> None:
        self.supernode: Supernode | None = None
        self._resources = resources
        self._settings = settings
        self._name = name
        self._running = contextlib.AsyncExitStack()
        self._promoting = Tasks()

    @property
    def has_home(self) -> bool:
        return Credentials.exist(self._resources.home / _FOLDER, "supernode")

    @property
    def address(self) -> Address | None:
        listening = self._resources.listener.address
        own = Address("127.0.0.1", listening.port) if listening.is_wildcard else listening
        return own if self.supernode else None

    async def start(self, invite: Invite | None = None) -> None:
        home, listener = self._resources.home / _FOLDER, self._resources.listener
        discovery = Discovery(listener.address, self._settings.discovery)
        supernode = Supernode(
            home, await enrol(home, invite, listener.address, discovery, self._name), self._settings, listener
        )
        await self._running.enter_async_context(supernode.running())
        self.supernode = supernode

    async def close(self) -> None:
        await self._promoting.close()
        await self._running.aclose()

    def promote(self, promotion: Promotion, network: str, when_ready: Callable[[], None]) -> None:
        """Start a supernode in the background at the operator's request, unless the settings forbid it.

        `when_ready` is called once the new supernode has received the network's charter.
        """
        if not self._settings.promotion:
            log.warning(
                "the operator asked this peer to run a supernode, but promotion is off in its settings"
            )
        elif not self.supernode and not self._promoting:
            self._promoting.spawn(self._become_supernode(promotion, network, when_ready), "promotion")

    async def _become_supernode(
        self, promotion: Promotion, network: str, when_ready: Callable[[], None]
    ) -> None:
        try:
            invite = parse_invite(promotion.invite, for_supernode=True)
            if invite.network != network:
                raise UserError("the invite is to another network")
            await self.start(invite)
        except UserError as error:
            log.warning("cannot become a supernode: %s", error)
            return
        log.info("promoted: this peer now runs a supernode too")
        while self.supernode and not self.supernode.charters.is_known:
            await asyncio.sleep(_SETTLING)
        when_ready()

    async def admit(self, key: Ed25519PublicKey) -> list[bytes]:
        """Certify the founder's key, which needs no invite, and return its whole chain of certificates."""
        assert self.supernode is not None
        return [
            *await self.supernode.invites.admit(key, self._name),
            self.supernode.credentials.network.root,
        ]

    async def invite(self) -> str:
        assert self.supernode is not None
        return str(await self.supernode.invite())

    def role(self) -> Role | None:
        if (node := self.supernode) is None:
            return None
        members, charter = len(node.ledger.members) - 1, node.charters.current
        reached = set(node.topology.others) & {*node.topology.links, *node.topology.next_hop}
        return Role(
            node.credentials.id,
            members,
            len(reached),
            node.root_key.is_here,
            charter.name,
            charter.join_requests,
        )

    def site(self) -> Site:
        return operator_site(lambda: self.supernode, self._resources)
