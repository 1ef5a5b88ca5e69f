"""Sends and receives protocol messages over a TLS connection.

`Link` adds the I/O to the state machine in `protocol.connection`, answers pings, and notices a dead
connection. `as_failure` and `as_error` convert between exceptions and the Failure messages that carry them
over a link.
"""

import asyncio
import logging
import os
import random
import socket
import ssl
import time
from collections.abc import Callable

from nodekit.errors import NotYetError, UserError
from nodekit.net.listener import HANDSHAKE_TIMEOUT
from nodekit.net.sockets import Arrival, local_address, remote_address
from nodekit.net.tls import TlsStream
from nodekit.pacing import Pacer
from nodekit.tasks import wait_for_event
from protocol.addresses import Address
from protocol.connection import Connection, Envelope, State
from protocol.errors import ViolationError
from protocol.frames import GUID_SIZE
from protocol.limits import MAX_PAYLOAD, MAX_TEXT_CHARS
from protocol.messages import Bye, Failure, Message, Ping, Pong

log = logging.getLogger(__name__)

PING_INTERVAL = 8.0
SILENCE_TIMEOUT = 30.0
# Seconds to wait for a Pong, when a new link from the same node is waiting to replace this one.
ANSWER_TIME = 1.0
MAX_UNSENT = 4 * MAX_PAYLOAD  # with more bytes than this queued, the other side has stopped reading
_COMPLAINT_INTERVAL = 60.0  # seconds between two warnings about one link's unreadable entries
# A link that brings more frames of unknown types than this is read more slowly.
MAX_UNKNOWN_PER_SECOND = 1000


def ping_pause() -> float:
    """Return the seconds to wait before the next Ping.

    The pause is random. Otherwise members that reconnected together would always ping together, and those
    bursts would delay searches.
    """
    return PING_INTERVAL * random.uniform(0.75, 1.25)


class ByeError(ConnectionError):
    """The other side closed the link, and said why."""

    def __init__(self, bye: Bye) -> None:
        super().__init__(bye.reason)
        self.code = bye.code


def bye_code(error: BaseException) -> str:
    """Return the code with which the other side closed a link, or "" if the link ended in another way."""
    return error.code if isinstance(error, ByeError) else ""


class Link:
    def __init__(self, connection: Connection, stream: TlsStream, local: Address, remote: Address) -> None:
        self.remote = remote
        self.local = local
        self.heard = time.monotonic()
        self.certificate = stream.certificate
        self.pong: Callable[[], Pong] = Pong
        self._connection = connection
        self._stream = stream
        self._unknown = Pacer(MAX_UNKNOWN_PER_SECOND, burst=MAX_UNKNOWN_PER_SECOND)
        self._next_complaint = 0.0
        self._awaited: dict[bytes, asyncio.Event] = {}  # by the GUID of a Ping

    def _complain(self, problem: str) -> None:
        self._connection.forgiven = ""
        if time.monotonic() >= self._next_complaint:
            self._next_complaint = time.monotonic() + _COMPLAINT_INTERVAL
            log.warning("%s sent an entry that cannot be read (%s); the rest is used", self.remote, problem)

    @classmethod
    async def open(
        cls, sock: socket.socket, context: ssl.SSLContext, connection: Connection, service: str | None = None
    ) -> "Link":
        """Do the TLS handshake on `sock`, as a client of `service` or, if that is None, as the server."""
        with sock:
            ends = local_address(sock), remote_address(sock)
            link = cls(connection, await TlsStream.open(sock, context, service, HANDSHAKE_TIMEOUT), *ends)
        if link.certificate and isinstance(sock, Arrival):
            sock.on_certificate()
        return link

    @property
    def is_open(self) -> bool:
        return self._stream.is_open

    @property
    def unsent(self) -> int:
        return self._stream.unsent

    def send(self, message: Message, guid: bytes | None = None) -> bytes:
        """Queue a message and return its GUID. A closed link drops the message, and `receive` then raises."""
        guid = guid or os.urandom(GUID_SIZE)
        self.pass_on(Envelope(guid, message))
        return guid

    def pass_on(self, envelope: Envelope) -> None:
        if self._connection.state is State.CLOSED or not self.is_open:
            return
        if self.unsent > MAX_UNSENT:
            self.abort()
        else:
            self._stream.write(self._connection.send(envelope))

    async def receive(self, timeout: float = SILENCE_TIMEOUT) -> Envelope:
        """Return the next message, after answering it if it is a Ping.

        Raises OSError if the link ends, or if no message arrives within `timeout`.
        """
        async with asyncio.timeout(timeout):
            while (envelope := self._connection.next_envelope()) is None:
                if unknown := self._connection.passed_over:
                    self._connection.passed_over = 0
                    await asyncio.sleep(self._unknown.delay(unknown))
                self._connection.feed(await self._stream.read())
                self.heard = time.monotonic()
        if self._connection.forgiven:
            self._complain(self._connection.forgiven)
        if isinstance(envelope.message, Bye):
            raise ByeError(envelope.message)
        if isinstance(envelope.message, Ping):
            self.send(self.pong(), envelope.guid)
        elif self._awaited and envelope.guid in self._awaited:
            self._awaited[envelope.guid].set()
        return envelope

    async def answers(self) -> bool:
        """Ping the other side, and say whether it answers in time. Another task must be calling `receive`."""
        guid, deadline = self.send(Ping()), time.monotonic() + ANSWER_TIME
        answered = self._awaited[guid] = asyncio.Event()
        try:
            while self.is_open and not answered.is_set() and time.monotonic() < deadline:
                await wait_for_event(answered, ANSWER_TIME / 50)
        finally:
            del self._awaited[guid]
        return answered.is_set()

    async def drain(self) -> None:
        """Wait while the other side is slow to read."""
        if self.unsent or not self.is_open:
            async with asyncio.timeout(SILENCE_TIMEOUT):
                await self._stream.drain()

    def close(self, code: str = "closing", reason: str = "the other side is stopping") -> None:
        self.send(Bye(code=code, reason=reason[:MAX_TEXT_CHARS]))
        self._stream.close()

    def abort(self) -> None:
        """Close the link at once without a Bye, as when the other side cannot be reached."""
        self._stream.abort()

    async def __aenter__(self) -> "Link":
        return self

    async def __aexit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, ViolationError):
            self.close("violation", str(error))
        self.close()
        await self._stream.wait_closed()


def as_failure(error: Exception) -> Failure:
    code = "later" if isinstance(error, NotYetError) else "failed"
    return Failure(code=code, reason=str(error)[:MAX_TEXT_CHARS])


def as_error(failure: Failure) -> UserError:
    return (NotYetError if failure.code in ("later", "too-many") else UserError)(failure.reason)
