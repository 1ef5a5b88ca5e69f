"""Sends requests directly to one member, over a link that stays open briefly for reuse."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from weakref import WeakValueDictionary

from p2pnode.mesh.links.handshake import Handshake, MemberLink
from protocol.errors import ViolationError
from protocol.messages import Message

_KEPT_FOR = 10.0  # seconds; the other member waits much longer before it closes a silent link


class Visits:
    def __init__(self, handshake: Handshake) -> None:
        self._handshake = handshake
        self._idle: dict[str, tuple[MemberLink, asyncio.TimerHandle]] = {}
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    @contextlib.asynccontextmanager
    async def to(self, member: str, addresses: list[str]) -> AsyncIterator[MemberLink]:
        """Yield a link to a member, reusing an idle one if possible. Raises OSError or ViolationError.

        The link is kept for reuse only if the block ends without an error.
        """
        async with self._turns.setdefault(member, asyncio.Lock()):
            host = self._reuse(member) or await self._handshake.call(member, addresses, visit=True)
            try:
                yield host
            except BaseException:
                host.link.abort()
                raise
            self._idle[member] = host, asyncio.get_running_loop().call_later(_KEPT_FOR, self._leave, member)

    def _reuse(self, member: str) -> MemberLink | None:
        if member not in self._idle:
            return None
        host, timer = self._idle.pop(member)
        timer.cancel()
        if host.link.is_open:
            return host
        host.link.abort()
        return None

    def _leave(self, member: str) -> None:
        if host := self._reuse(member):
            host.link.close()

    def close(self) -> None:
        for member in list(self._idle):
            self._leave(member)


async def ask(host: MemberLink, request: Message) -> Message:
    guid = host.link.send(request)
    reply = await host.link.receive()
    if reply.guid != guid:
        raise ViolationError("the reply is to another request")
    return reply.message
