"""The supernode inside a founding peer. No other module of the peer imports `supernode`."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING

from aiohttp import web

from nodekit.credentials import Credentials
from nodekit.premises import Premises
from protocol.addresses import Address
from supernode.api import OperatorApi
from supernode.daemon import Supernode
from supernode.settings import NetworkSettings

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

_FOLDER = "supernode"


class HostSettings(NetworkSettings):
    """The part of a peer's settings that its embedded supernode reads."""

    @property
    def meant_for_supernode(self) -> list[str]:
        return sorted(self.model_fields_set & {"fairness", "admission"})


class Embedded:
    """Shares the peer's ports. Its state is a complete supernode home inside the peer's."""

    def __init__(self, premises: Premises, settings: HostSettings) -> None:
        self._premises = premises
        self.supernode = Supernode(premises.home / _FOLDER, settings, premises.listener)

    @staticmethod
    def is_in(premises: Premises) -> bool:
        return Credentials.exist(premises.home / _FOLDER, "supernode")

    def running(self) -> contextlib.AbstractAsyncContextManager[None]:
        return self.supernode.running()

    @property
    def address(self) -> Address:
        listening = self._premises.listener.address
        return Address("127.0.0.1", listening.port) if listening.is_wildcard else listening

    async def admit(self, key: Ed25519PublicKey, name: str) -> list[bytes]:
        """The founder needs no invite. Returns its whole chain of certificates."""
        return [*await self.supernode.membership.admit(key, name), self.supernode.credentials.network.root]

    async def invite(self) -> str:
        return str(await self.supernode.invite())

    def routes(self) -> list[web.RouteDef]:
        return OperatorApi(self.supernode, self._premises.stopping.set).routes()
