"""Opens connections to providers, and reuses them so that a folder of small files needs few handshakes."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator

from nodekit.errors import UserError
from nodekit.net.credentials import Credentials
from nodekit.net.racing import first_of
from nodekit.net.sockets import CONNECT_TIMEOUT
from p2pnode.transfer.blocklist import Blocklist
from p2pnode.transfer.channel import Channel, call_member
from p2pnode.uplink.link import Uplink
from protocol.addresses import Address
from protocol.identity import FILES_SERVICE
from protocol.messages import Ack, Push
from protocol.records import Ticket

_KEPT_FOR = 10.0  # seconds; well before a provider gives up on an idle connection
_BEFORE_PUSH = 0.5  # seconds before a Push, so that a provider that is only slow is not asked to call back
_PUSH = "asked to call back"


class Connections:
    """A pool of connections to providers.

    If a provider cannot be reached, it is sent a Push message through the supernode, and then connects to
    this peer instead.
    """

    def __init__(
        self, credentials: Credentials, listening: Address, uplink: Uplink, blocklist: Blocklist
    ) -> None:
        self._credentials = credentials
        self._listening = listening
        self._uplink = uplink
        self._blocklist = blocklist
        self._idle: dict[Channel, asyncio.TimerHandle] = {}
        self._awaited: dict[asyncio.Future[Channel], str] = {}
        self._best_way: dict[str, Address | str] = {}

    @contextlib.asynccontextmanager
    async def to(self, ticket: Ticket, addresses: list[Address]) -> AsyncIterator[Channel]:
        """Yield a channel to the ticket's provider, which has proved that it has the provider's key.

        The channel is kept for reuse only if the block ends without an error.
        """
        channel = self._reuse(ticket.provider) or self._blocklist.admit(await self._open(ticket, addresses))
        try:
            yield channel
        except BaseException:
            channel.close()
            raise
        self._idle[channel] = asyncio.get_running_loop().call_later(_KEPT_FOR, self._drop, channel)

    def _reuse(self, member: str) -> Channel | None:
        for channel in [channel for channel in self._idle if channel.member == member]:
            if channel.is_quiet():
                self._idle.pop(channel).cancel()
                return channel
            self._drop(channel)
        return None

    async def _open(self, ticket: Ticket, addresses: list[Address]) -> Channel:
        best = self._best_way.pop(ticket.provider, None)

        async def attempt(way: Address | str) -> Channel:
            if isinstance(way, Address):
                return await call_member(
                    self._credentials, ticket.provider, way, self._listening, FILES_SERVICE
                )
            await asyncio.sleep(0 if way == best else _BEFORE_PUSH)
            return await self._call_back(ticket)

        ways: list[Address | str] = [*addresses, _PUSH]
        ways.sort(key=lambda way: way != best)
        self._best_way[ticket.provider], channel = await first_of(ways, attempt, Channel.close)
        return channel

    async def _call_back(self, ticket: Ticket) -> Channel:
        arrival: asyncio.Future[Channel] = asyncio.get_running_loop().create_future()
        self._awaited[arrival] = ticket.provider
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT):
                await self._uplink.request(Push(ticket=ticket.id), Ack)
                return await arrival
        except BaseException as error:
            if arrival.done() and not arrival.cancelled():
                arrival.result().close()
            if isinstance(error, UserError):
                raise ConnectionError(str(error)) from error
            raise
        finally:
            del self._awaited[arrival]

    async def serve_push(self, sock: socket.socket) -> None:
        """Accept a provider's connection if a Push asked for it. It is then used like an outgoing one."""
        channel = await Channel.open(socket.socket(fileno=sock.detach()), self._credentials.server)
        for arrival, member in self._awaited.items():
            if member == channel.member and not arrival.done():
                arrival.set_result(channel)
                return
        channel.close()

    def _drop(self, channel: Channel) -> None:
        self._idle.pop(channel).cancel()
        channel.close()

    def close(self) -> None:
        for channel in list(self._idle):
            self._drop(channel)
