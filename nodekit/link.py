"""A TLS link that carries messages: the socket around `protocol.connection`."""

import asyncio
import os
import random
import socket
import ssl
import time
from collections.abc import Callable

from nodekit.listener import HANDSHAKE_TIMEOUT
from nodekit.pacing import Pacer
from nodekit.sockets import Arrival, remote_address
from protocol.addresses import Address
from protocol.connection import Connection, Envelope, State
from protocol.errors import ViolationError
from protocol.frames import GUID_SIZE
from protocol.limits import MAX_PAYLOAD, MAX_TEXT_CHARS
from protocol.messages import Bye, Message, Ping, Pong

PING_INTERVAL = 8.0
SILENCE_TIMEOUT = 30.0
MAX_UNSENT = 4 * MAX_PAYLOAD  # a node that lets this much pile up has stopped reading
MAX_UNKNOWN_PER_SECOND = 1000  # frames of types that we do not know; past it, the link is read more slowly
_READ_SIZE = 256 << 10
_GOODBYE_TIMEOUT = 1.0


def ping_pause() -> float:
    """Uneven, or members that came back together would ping together ever after, and hold up searches."""
    return PING_INTERVAL * random.uniform(0.75, 1.25)


class ByeError(ConnectionError):
    """The other side closed the link, and said why."""

    def __init__(self, bye: Bye) -> None:
        super().__init__(bye.reason)
        self.code = bye.code


class Link:
    def __init__(
        self,
        connection: Connection,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        remote: Address,
    ) -> None:
        self.remote = remote
        self.local = Address(*writer.get_extra_info("sockname")[:2])
        self.heard = time.monotonic()
        self.certificate: bytes = writer.get_extra_info("ssl_object").getpeercert(binary_form=True) or b""
        self.pong: Callable[[], Pong] = Pong
        self._connection = connection
        self._reader = reader
        self._writer = writer
        self._unknown = Pacer(MAX_UNKNOWN_PER_SECOND, burst=MAX_UNKNOWN_PER_SECOND)

    @classmethod
    async def open(
        cls, sock: socket.socket, context: ssl.SSLContext, connection: Connection, service: str | None = None
    ) -> "Link":
        """Shake hands over `sock`: as the caller of `service`, or with None as the side that was called."""
        loop, reader = asyncio.get_running_loop(), asyncio.StreamReader(_READ_SIZE)
        protocol = asyncio.StreamReaderProtocol(reader)
        with sock:
            remote = remote_address(sock)
            owned = socket.socket(fileno=sock.detach())  # from here on the transport closes it
        if service:
            transport, _ = await loop.create_connection(
                lambda: protocol,
                sock=owned,
                ssl=context,
                server_hostname=service,
                ssl_handshake_timeout=HANDSHAKE_TIMEOUT,
                ssl_shutdown_timeout=_GOODBYE_TIMEOUT,
            )
        else:
            transport, _ = await loop.connect_accepted_socket(
                lambda: protocol,
                owned,
                ssl=context,
                ssl_handshake_timeout=HANDSHAKE_TIMEOUT,
                ssl_shutdown_timeout=_GOODBYE_TIMEOUT,
            )
        link = cls(connection, reader, asyncio.StreamWriter(transport, protocol, reader, loop), remote)
        if link.certificate and isinstance(sock, Arrival):
            sock.on_certificate()
        return link

    @property
    def is_open(self) -> bool:
        return not (self._writer.is_closing() or self._reader.at_eof())

    @property
    def unsent(self) -> int:
        return self._writer.transport.get_write_buffer_size() if self.is_open else 0

    def send(self, message: Message, guid: bytes | None = None) -> bytes:
        """Queue a message and return its GUID. A closed link drops it, and `receive` says so."""
        guid = guid or os.urandom(GUID_SIZE)
        self.pass_on(Envelope(guid, message))
        return guid

    def pass_on(self, envelope: Envelope) -> None:
        if self._connection.state is State.CLOSED or self._writer.is_closing():
            return
        if self._writer.transport.get_write_buffer_size() > MAX_UNSENT:
            self._writer.transport.abort()
        else:
            self._writer.write(self._connection.send(envelope))

    async def receive(self, timeout: float = SILENCE_TIMEOUT) -> Envelope:
        """The next message. Pings are answered here. Raises OSError when the link ends or falls silent."""
        async with asyncio.timeout(timeout):
            while (envelope := self._connection.next_envelope()) is None:
                if unknown := self._connection.passed_over:
                    self._connection.passed_over = 0
                    await asyncio.sleep(self._unknown.delay(unknown))
                data = await self._reader.read(_READ_SIZE)
                if not data:
                    raise ConnectionError("the link was closed")
                self._connection.feed(data)
                self.heard = time.monotonic()
        if isinstance(envelope.message, Bye):
            raise ByeError(envelope.message)
        if isinstance(envelope.message, Ping):
            self.send(self.pong(), envelope.guid)
        return envelope

    async def drain(self) -> None:
        """Wait while the other side is slow to read."""
        if self._writer.is_closing() or self._writer.transport.get_write_buffer_size():
            async with asyncio.timeout(SILENCE_TIMEOUT):
                await self._writer.drain()

    def close(self, code: str = "closing", reason: str = "the other side is stopping") -> None:
        self.send(Bye(code=code, reason=reason[:MAX_TEXT_CHARS]))
        self._writer.close()

    def abort(self) -> None:
        """Drop a link whose other side cannot be reached to be told."""
        self._writer.transport.abort()

    async def __aenter__(self) -> "Link":
        return self

    async def __aexit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, ViolationError):
            self.close("violation", str(error))
        self.close()
        try:
            async with asyncio.timeout(_GOODBYE_TIMEOUT):
                await self._writer.wait_closed()
        except OSError:
            pass
        finally:
            self._writer.transport.abort()
