"""Keeps a link to a supernode for as long as the peer runs, and switches to another when one fails."""

import asyncio
import contextlib
import logging
import random
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from nodekit.errors import UserError, reason
from nodekit.net.connect import call_supernode, fetch_bulletin
from nodekit.net.credentials import Credentials
from nodekit.net.discovery import Discovery
from nodekit.net.link import Link, as_error, bye_code, ping_pause
from nodekit.net.sockets import is_own
from nodekit.tasks import Tasks, wait_for_event
from nodekit.text import duration_text
from p2pnode.uplink.standing import Refused
from p2pnode.uplink.supernodes import Supernodes
from protocol.addresses import Address
from protocol.clones import DUPLICATE, GIVES_WAY, STANDBY, Rivalry
from protocol.errors import RevokedError, ViolationError
from protocol.identity import certified_key, key_id
from protocol.messages import VERSIONS, Bulletin, Failure, Hello, Message, Ping, Refusal, Welcome

log = logging.getLogger(__name__)

REQUEST_TIMEOUT = 60.0
CLOCK_TOLERANCE = 3600.0
# This is long because a supernode that has just started indexes its members' shares one member at a time.
_WELCOME_TIMEOUT = 120.0
_CONNECTION_WAIT = 3.0
_FIRST_RETRY, _LAST_RETRY = 0.2, 3.0
_PAUSES_WHEN_TOO_FAST = (0.05, 0.2, 1.0, 0.0)
_TICK = 1.0
_SILENT_TICKS = 3  # ticks without an answer to a Ping, after which another supernode is tried
# If no other supernode is known, the peer waits this many ticks and then asks mDNS whether its supernode has
# moved.
_LONELY_TICKS = 6
_LOOK_AROUND = 120.0  # average seconds between two checks on another supernode
# It takes this many replaced links in a row to suggest a clone of this peer. A single link may have been
# replaced by this peer's own earlier link to another supernode.
_REPLACED_IN_A_ROW = 2
CLONED = (
    "another machine runs with this member's identity, so this one waits until that one stops; "
    "'p2pnode doctor' says how to get a new identity"
)

Reply = TypeVar("Reply", bound=Message)
LinkTask = Callable[[Welcome], Awaitable[None]]


class Disconnected(UserError):
    """The request got no answer. It may or may not have been carried out."""


class Uplink:
    """Sends requests to the current supernode, and reconnects whenever the link ends.

    Each function in `while_connected` is started as a task with every new link, and is cancelled when that
    link ends. `listeners` maps a type of message to the function that receives it.
    """

    def __init__(
        self,
        credentials: Credentials,
        supernodes: Supernodes,
        listening: Address,
        discovery: Discovery,
        hello: Callable[[], Hello],
    ) -> None:
        self.while_connected: list[LinkTask] = [self._watch, self._look_around]
        self.listeners: dict[type[Message], Callable[[Any], None]] = {}
        self.connected = asyncio.Event()
        self.problem = "still connecting"
        # `address` and `supernode` are the address and the ID of the supernode that was reached last.
        self.address: Address | None = None
        self.supernode = ""
        self.clock_error = 0.0  # seconds that our wall clock is ahead of the supernode's
        self._credentials = credentials
        self._supernodes = supernodes
        self._listening = listening
        self._discovery = discovery
        self._hello = hello
        self._link: Link | None = None
        self._moving = False
        self._rivalry = Rivalry(_REPLACED_IN_A_ROW)
        self._welcomed: float | None = None  # when the latest link was accepted
        self._waiting: dict[bytes, asyncio.Future[Message | None]] = {}

    @property
    def is_standing_by(self) -> bool:
        """Say whether this peer stays out of the network because another copy of it is connected."""
        return self.problem == CLONED

    async def request(self, message: Message, expected: type[Reply]) -> Reply:
        """Send a request and return the reply. If the link ends first, repeat the request once on the next.

        Raises Refused, Disconnected, or a UserError that gives the supernode's reason.
        """
        for pause in _PAUSES_WHEN_TOO_FAST:
            reply = await self._exchange(message) or await self._exchange(message)
            if not isinstance(reply, Failure) or reply.code != "too-many":
                break
            await asyncio.sleep(pause)
        if isinstance(reply, expected):
            return reply
        if isinstance(reply, Refusal):
            raise Refused(reply)
        if isinstance(reply, Failure):
            raise as_error(reply)
        raise Disconnected("the supernode did not answer")

    async def _exchange(self, message: Message) -> Message | None:
        if self._link is None:
            await wait_for_event(self.connected, _CONNECTION_WAIT)
        if (link := self._link) is None:
            raise Disconnected(f"not connected to a supernode: {self.problem}")
        guid = link.send(message)
        answer: asyncio.Future[Message | None] = asyncio.get_running_loop().create_future()
        self._waiting[guid] = answer
        try:
            await asyncio.wait([answer], timeout=REQUEST_TIMEOUT)
        finally:
            del self._waiting[guid]
        if not answer.done():
            link.close("no-answer", f"{type(message).__name__} got no answer")
            raise Disconnected("the supernode did not answer")
        return answer.result()

    def move(self) -> None:
        """Close the link, so that the peer reconnects to the supernode that it now prefers."""
        if self._link:
            self._moving = True
            self._link.close("moving", "this member prefers another supernode")

    async def run(self) -> None:
        pause, unhelpful, found = _FIRST_RETRY, set[str](), list[Address]()
        while True:
            link, began, self._moving, self._welcomed, code = None, time.monotonic(), False, None, ""
            try:
                candidates = [*found, *self._supernodes.candidates(unhelpful)]
                self.address, link = await call_supernode(self._credentials, candidates, self._listening)
                self.supernode = key_id(certified_key(link.certificate))
                async with link:
                    await self._attach(link)
            except (OSError, ViolationError) as error:
                code = bye_code(error)
                dismissed = code not in ("", "closing")
                problem = f"{self.address}: {reason(error)}" if link else reason(error)
                rest = (
                    self._rivalry.link_ended(code, time.monotonic() - self._welcomed)
                    if self._welcomed
                    else 0.0
                )
                if rest or code == DUPLICATE or (code == STANDBY and self.address == self._supernodes.own):
                    problem = CLONED
                if not self._moving and (
                    self.problem in ("", "still connecting") or (dismissed and problem != self.problem)
                ):
                    log.warning("no link to a supernode (%s); retrying", problem)
                if (
                    not self.problem
                    and code in ("", "closing", "replaced")
                    and time.monotonic() - began > _TICK
                ):
                    pause = _FIRST_RETRY
                self.problem = problem
                await asyncio.sleep(rest)
            unhelpful = {self.supernode} if link and not self._moving else set()
            found = [] if link else await self._discovery.addresses_in(self._credentials.network.id)
            if code == DUPLICATE and self.address:
                # Try the same supernode first. Another one might accept this copy of the peer, and so
                # disconnect the copy that is already in the network.
                found = [self.address]
            # The pause is random, so that members do not all reconnect at once.
            await asyncio.sleep(pause * random.uniform(0.1, 1))
            pause = min(2 * pause, _LAST_RETRY)

    async def _attach(self, link: Link) -> None:
        hello = self._hello()
        if self._rivalry.is_evident:
            hello = hello.model_copy(update={"capabilities": [*hello.capabilities, GIVES_WAY]})
        link.send(hello)
        welcome = (await link.receive(_WELCOME_TIMEOUT)).message
        if isinstance(welcome, Bulletin):
            self._supernodes.take(welcome)
            raise RevokedError("that supernode has been revoked")
        if not isinstance(welcome, Welcome) or welcome.version not in VERSIONS:
            raise ViolationError("the supernode chose a protocol version that was not offered")
        assert self.address is not None
        log.info("connected to the supernode at %s", self.address)
        self._supernodes.note_reached(self.supernode, self.address)
        self.clock_error = time.time() - welcome.time if welcome.time else 0.0
        if abs(self.clock_error) > CLOCK_TOLERANCE:
            log.warning(
                "this clock and the supernode's differ by %s, which does no harm here",
                duration_text(abs(self.clock_error)),
            )
        self._link, self.problem, self._welcomed, tasks = link, "", time.monotonic(), Tasks()
        self.connected.set()
        for link_task in self.while_connected:
            tasks.spawn(self._run_link_task(link_task, welcome), link_task.__qualname__)
        try:
            await self._dispatch(link)
        finally:
            self._link = None
            self.connected.clear()
            try:
                # Cancel the tasks first, so that none of them repeats its request on the next link.
                await tasks.close()
            finally:
                for answer in self._waiting.values():
                    if not answer.done():
                        answer.set_result(None)

    async def _dispatch(self, link: Link) -> None:
        while True:
            guid, message, *_ = await link.receive()
            if listener := self.listeners.get(type(message)):
                listener(message)
            if (answer := self._waiting.get(guid)) and not answer.done():
                answer.set_result(message)
            # This raises if the message has just revoked the supernode.
            self._credentials.network.supernode_key(link.certificate)

    async def _run_link_task(self, link_task: LinkTask, welcome: Welcome) -> None:
        with contextlib.suppress(Disconnected):
            await link_task(welcome)

    async def _watch(self, _welcome: Welcome) -> None:
        """Ping the supernode, and drop the link if it has stopped working.

        The link is dropped when this machine no longer has the link's local address. It is also dropped when
        the supernode is silent and there may be another supernode, or another address, to try.
        """
        pinged, unanswered, pause = time.monotonic(), 0, ping_pause()
        while link := self._link:
            await asyncio.sleep(_TICK)
            unanswered = unanswered + 1 if unanswered and link.heard < pinged else 0
            lost_address = not link.local.is_loopback and not is_own(link.local.host)
            has_other = unanswered > _SILENT_TICKS and len(self._supernodes.contacts) > 1
            if lost_address or has_other or (unanswered > _LONELY_TICKS and self._discovery.enabled):
                link.abort()
            elif not unanswered and time.monotonic() - pinged > (_TICK if self._waiting else pause):
                pinged, unanswered, pause = time.monotonic(), 1, ping_pause()
                link.send(Ping())

    async def _look_around(self, _welcome: Welcome) -> None:
        """Fetch a bulletin from another supernode now and then, and switch supernodes if there is a reason.

        The peer switches when a supernode that it ranks higher has come up. It also switches when the
        bulletin shows that its current supernode has been revoked, which that supernode might hide.
        """
        while True:
            await asyncio.sleep(_LOOK_AROUND * random.uniform(0.5, 1.5))
            contacts = self._supernodes.contacts
            for other in (each for each in contacts if each != self.supernode):
                with contextlib.suppress(OSError, ViolationError):
                    self._supernodes.take(
                        await fetch_bulletin(self._credentials, contacts[other], self._listening, other)
                    )
                    ranking = list(self._supernodes.contacts)
                    better = other in ranking and (
                        self.supernode not in ranking or ranking.index(other) < ranking.index(self.supernode)
                    )
                    if self.supernode in self._credentials.network.revoked or (
                        better and not self._supernodes.is_pinned
                    ):
                        self.move()
                    break
