"""The link to the supernode, kept up for as long as the peer runs."""

import asyncio
import contextlib
import logging
import random
from collections.abc import Awaitable, Callable
from typing import TypeVar

from nodekit.credentials import Credentials
from nodekit.errors import UserError, reason
from nodekit.link import PING_INTERVAL, ByeError, Link
from nodekit.sockets import dial
from nodekit.tasks import Tasks, wait_for_event
from p2pnode.standing import OwnRecord, Refused
from protocol.addresses import Address
from protocol.connection import Connection, Side
from protocol.errors import ViolationError
from protocol.identity import SUPERNODE_SERVICE
from protocol.messages import VERSIONS, Failure, Hello, Message, Ping, RecordUpdate, Refusal, Welcome

log = logging.getLogger(__name__)

REQUEST_TIMEOUT = 60.0
_WELCOME_TIMEOUT = 120.0  # a supernode that has just started indexes its members' shares in turn
_CONNECTION_WAIT = 2.0
_FIRST_RETRY, _LAST_RETRY = 0.2, 3.0

Reply = TypeVar("Reply", bound=Message)
Duty = Callable[[Welcome], Awaitable[None]]


class Disconnected(UserError):
    """The request got no answer. It may or may not have been carried out."""


class Uplink:
    """`duties` start with each new link, and are cancelled when it ends."""

    def __init__(
        self,
        credentials: Credentials,
        addresses: list[Address],
        listening: Address,
        hello: Callable[[], Hello],
        own_record: OwnRecord,
    ) -> None:
        self.duties: list[Duty] = []
        self.connected = asyncio.Event()
        self.problem = "still connecting"
        self.address = addresses[0]
        self._credentials = credentials
        self._addresses = addresses
        self._listening = listening
        self._hello = hello
        self._own_record = own_record
        self._link: Link | None = None
        self._waiting: dict[bytes, asyncio.Future[Message | None]] = {}

    async def request(self, message: Message, expected: type[Reply]) -> Reply:
        """Raises Refused, Disconnected, or UserError with the supernode's reason."""
        if self._link is None:
            await wait_for_event(self.connected, _CONNECTION_WAIT)
        if (link := self._link) is None:
            raise Disconnected(f"not connected to the supernode: {self.problem}")
        guid = link.send(message)
        self._waiting[guid] = answer = asyncio.get_running_loop().create_future()
        try:
            await asyncio.wait([answer], timeout=REQUEST_TIMEOUT)
        finally:
            del self._waiting[guid]
        reply = answer.result() if answer.done() else None
        if isinstance(reply, expected):
            return reply
        if isinstance(reply, Refusal):
            raise Refused(reply)
        if isinstance(reply, Failure):
            raise UserError(reply.reason)
        link.close("no-answer", f"{type(message).__name__} got no fitting answer")
        raise Disconnected("the supernode did not answer")

    async def run(self) -> None:
        pause = _FIRST_RETRY
        while True:
            for address in sorted(self._addresses, key=lambda address: address != self.address):
                try:
                    await self._attach(address)
                except (OSError, ViolationError) as error:
                    if self._note(address, error):
                        pause = _FIRST_RETRY
            await asyncio.sleep(pause * random.uniform(0.5, 1))  # members must not all return at once
            pause = min(2 * pause, _LAST_RETRY)

    def _note(self, address: Address, error: Exception) -> bool:
        """Record why there is no link, and say whether to hurry back."""
        was_connected = self.connected.is_set()
        dismissed = isinstance(error, ByeError) and error.code != "closing"
        self.connected.clear()
        if (
            was_connected
            or self.problem == "still connecting"
            or (dismissed and str(error) not in self.problem)
        ):
            log.warning("no link to the supernode at %s (%s); retrying", address, reason(error))
        if address == self.address or dismissed:
            self.problem = f"{address}: {reason(error)}"
        return was_connected and not dismissed

    async def _attach(self, address: Address) -> None:
        sock = await dial(address, self._listening)
        async with await Link.open(
            sock, self._credentials.client, Connection(Side.MEMBER), SUPERNODE_SERVICE
        ) as link:
            self._credentials.network.supernode_key(link.certificate)
            link.send(self._hello())
            welcome = (await link.receive(_WELCOME_TIMEOUT)).message
            if not isinstance(welcome, Welcome) or welcome.version not in VERSIONS:
                raise ViolationError("the supernode chose a protocol version that was not offered")
            log.info("connected to the supernode at %s", address)
            self._link, self.address, self.problem = link, address, ""
            self.connected.set()
            tasks = Tasks()
            for duty in (self._ping, *self.duties):
                tasks.spawn(self._do(duty, welcome), duty.__qualname__)
            try:
                await self._dispatch(link)
            finally:
                self._link = None
                for answer in self._waiting.values():
                    if not answer.done():
                        answer.set_result(None)
                await tasks.close()

    async def _dispatch(self, link: Link) -> None:
        while True:
            guid, message, *_ = await link.receive()
            if isinstance(message, RecordUpdate):
                self._own_record.accept(message)
            if (answer := self._waiting.get(guid)) and not answer.done():
                answer.set_result(message)

    async def _do(self, duty: Duty, welcome: Welcome) -> None:
        with contextlib.suppress(Disconnected):
            await duty(welcome)

    async def _ping(self, _welcome: Welcome) -> None:
        while link := self._link:
            await asyncio.sleep(PING_INTERVAL)
            link.send(Ping())
