"""Connections to providers, kept for a while so that a folder of small files needs few handshakes."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from nodekit.credentials import Credentials
from nodekit.sockets import dial
from p2pnode.channel import Channel
from protocol.addresses import Address

_KEPT_FOR = 10.0  # seconds; well before a provider gives up on an idle connection


class Connections:
    def __init__(self, credentials: Credentials, listening: Address) -> None:
        self._credentials = credentials
        self._listening = listening
        self._idle: dict[Channel, asyncio.TimerHandle] = {}

    @contextlib.asynccontextmanager
    async def to(self, member: str, address: Address) -> AsyncIterator[Channel]:
        """A channel to the holder of this member's key. It is kept only if the block ends without error."""
        channel = self._reuse(member) or await self._open(member, address)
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

    async def _open(self, member: str, address: Address) -> Channel:
        channel = await Channel.open(
            await dial(address, self._listening), self._credentials.client, server_side=False
        )
        if channel.member != member:
            channel.close()
            raise ConnectionError("another member answers at its address")
        return channel

    def _drop(self, channel: Channel) -> None:
        self._idle.pop(channel).cancel()
        channel.close()

    def close(self) -> None:
        for channel in list(self._idle):
            self._drop(channel)
