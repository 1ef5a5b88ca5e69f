"""Provides the TLS connection over which two members transfer files.

Small messages are handled on the event loop, and file content in a thread. An idle connection therefore needs
no thread, and bulk data never holds up the loop. TLS runs over memory buffers, because on a socket OpenSSL
makes a system call or two for every 16 KiB.
"""

import asyncio
import contextlib
import math
import socket
import ssl
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from nodekit.net.credentials import Credentials
from nodekit.net.listener import HANDSHAKE_TIMEOUT
from nodekit.net.sockets import Arrival, dial, ready, tcp_info
from nodekit.pacing import Pacer
from nodekit.tasks import await_uninterrupted
from nodekit.worker import Threads
from p2pnode.drives.monitor import DriveAway
from protocol.addresses import Address
from protocol.errors import ViolationError
from protocol.identity import certified_key, key_id
from protocol.limits import MAX_HTTP_HEAD

# One buffer, of at most one piece, must arrive within this many seconds, which is about 2 KiB/s. A slower
# transfer times out.
MAX_BUFFER_TIME = 600.0
_MIN_RTT = slice(148, 152)  # in struct tcp_info
_PACED_CHUNKS_PER_SECOND = 12
_CHUNK = 256 << 10  # small enough to stay in the processor's cache between cipher and socket

Result = TypeVar("Result")


class Channel:
    key: Ed25519PublicKey
    member: str

    def __init__(self, sock: socket.socket, context: ssl.SSLContext, service: str | None) -> None:
        self._sock = sock
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, service is None, service)
        self._unread = b""
        self._cipher_text = memoryview(b"")
        self._aborted = threading.Event()
        self._blocked, self._blocked_since = 0.0, math.inf

    @classmethod
    async def open(
        cls, sock: socket.socket, context: ssl.SSLContext, service: str | None = None
    ) -> "Channel":
        """Do the TLS handshake: as the client of `service`, or as the server if `service` is None."""
        sock.setblocking(False)
        channel = cls(sock, context, service)
        try:
            async with asyncio.timeout(HANDSHAKE_TIMEOUT):
                await channel._driven(channel._tls.do_handshake)
            channel.key = certified_key(channel._tls.getpeercert(binary_form=True) or b"")
            channel.member = key_id(channel.key)
        except BaseException:
            with contextlib.suppress(OSError):
                sock.send(channel._outgoing.read())  # the TLS alert that tells the other side why
            sock.close()
            raise
        if isinstance(sock, Arrival):
            sock.on_certificate()
        return channel

    @property
    def blocked(self) -> float:
        """Return the total seconds that `send` has waited for the socket to accept its bytes."""
        return self._blocked + max(time.monotonic() - self._blocked_since, 0.0)

    @property
    def round_trip(self) -> float:
        """Return the shortest round trip that Linux has measured, in seconds, or infinity if unknown."""
        microseconds = tcp_info(self._sock, _MIN_RTT)
        return math.inf if microseconds is None else microseconds / 1e6

    def close(self) -> None:
        self._sock.close()

    def abort(self) -> None:
        """Make whoever is using the connection, on the loop or in a thread, fail at once."""
        self._aborted.set()
        with contextlib.suppress(OSError):
            self._sock.shutdown(socket.SHUT_RDWR)

    def is_quiet(self) -> bool:
        """Say whether an idle connection is reusable: the other side has not closed it or sent anything."""
        try:
            self._sock.recv(1, socket.MSG_PEEK)
        except BlockingIOError:
            return not (self._unread or self._incoming.pending or self._tls.pending())
        except OSError:
            pass
        return False

    def _feed(self, data: bytes | memoryview) -> None:
        if not data:
            raise ConnectionError("the connection was closed")
        self._incoming.write(data)

    # On the event loop

    async def _driven(self, operation: Callable[[], Result]) -> Result:
        """Move bytes to and from the socket until a TLS operation can be done."""
        while True:
            try:
                result = operation()
                break
            except ssl.SSLWantReadError:
                await self._flush()
                await ready(self._sock)
                with contextlib.suppress(BlockingIOError):
                    self._feed(self._sock.recv(MAX_HTTP_HEAD))
        await self._flush()
        return result

    async def _flush(self) -> None:
        data = memoryview(self._outgoing.read())
        while data:
            try:
                data = data[self._sock.send(data) :]
            except BlockingIOError:
                await ready(self._sock, to_write=True)

    async def read_head(self, timeout: float) -> bytes:
        """Read an HTTP head, which is everything up to and including the next empty line."""
        async with asyncio.timeout(timeout):
            while (end := self._unread.find(b"\r\n\r\n", 0, MAX_HTTP_HEAD)) < 0:
                if len(self._unread) >= MAX_HTTP_HEAD:
                    raise ViolationError(f"an HTTP head is longer than {MAX_HTTP_HEAD} bytes")
                await self._read_more()
        head, self._unread = self._unread[: end + 4], self._unread[end + 4 :]
        return head

    async def read(self, length: int, timeout: float) -> bytes:
        """Read a body that is too small to be worth a thread."""
        async with asyncio.timeout(timeout):
            while len(self._unread) < length:
                await self._read_more()
        body, self._unread = self._unread[:length], self._unread[length:]
        return body

    async def _read_more(self) -> None:
        data = await self._driven(lambda: self._tls.read(MAX_HTTP_HEAD))
        if not data:
            raise ConnectionError("the connection was closed")
        self._unread += data

    async def write(self, data: bytes, timeout: float) -> None:
        async with asyncio.timeout(timeout):
            for start in range(0, len(data), _CHUNK):
                self._tls.write(data[start : start + _CHUNK])
                await self._flush()

    async def in_thread(self, worker: Threads, stall_timeout: float, work: Callable[[], Result]) -> Result:
        """Run `work`, which may call `read_into` and `send`, in a thread. Cancelling ends the connection."""
        self._sock.settimeout(stall_timeout)
        running = worker.start(work)
        try:
            return await asyncio.shield(running)
        except asyncio.CancelledError:
            self.abort()
            with contextlib.suppress(Exception):
                await await_uninterrupted(running)
            raise
        except DriveAway:  # the thread lives on, and must find the connection ended when it wakes up
            self.abort()
            raise
        finally:
            self._sock.setblocking(False)

    # In the thread

    def read_into(
        self, buffer: memoryview, pacer: Pacer | None = None, patience: float = MAX_BUFFER_TIME
    ) -> float:
        """Fill `buffer` within `patience` seconds, and return how many of those seconds are left."""
        filled, size = min(len(self._unread), len(buffer)), len(buffer)
        buffer[:filled], self._unread = self._unread[:filled], self._unread[filled:]
        read: Callable[[int, memoryview], int] = self._tls.read  # type: ignore[assignment]
        deadline, paced = time.monotonic() + patience, filled
        while filled < size:
            try:
                # Each read returns at most one TLS record.
                while filled < size and (count := read(size - filled, buffer[filled:])):
                    filled += count
                if filled < size:
                    raise ConnectionError("the connection was closed")
            except ssl.SSLWantReadError:
                if time.monotonic() > deadline:
                    raise TimeoutError from None
                self._receive_more(pacer.rate if pacer else 0)
            if pacer and pacer.rate:
                # Time spent waiting for this peer's own rate limit does not count against the provider.
                deadline += self._pace(pacer, filled - paced)
            paced = filled
        return deadline - time.monotonic()

    def _receive_more(self, rate: float) -> None:
        self._cipher_text = self._cipher_text or memoryview(bytearray(_CHUNK))
        self._feed(self._cipher_text[: self._sock.recv_into(self._cipher_text, _chunk_at(rate))])

    def _pace(self, pacer: Pacer, size: int) -> float:
        if (delay := pacer.delay(size)) and self._aborted.wait(delay):
            raise ConnectionError("the transfer was stopped")
        return delay

    def send(self, data: memoryview, pacer: Pacer, on_chunk: Callable[[int], object] = int) -> None:
        step = _chunk_at(pacer.rate)
        for start in range(0, len(data), step):
            chunk = data[start : start + step]
            self._pace(pacer, len(chunk))
            self._tls.write(chunk)
            self._blocked_since = time.monotonic()
            self._sock.sendall(self._outgoing.read())
            self._blocked, self._blocked_since = self.blocked, math.inf
            on_chunk(len(chunk))


def _chunk_at(rate: float) -> int:
    return min(max(int(rate / _PACED_CHUNKS_PER_SECOND), 256), _CHUNK) if rate else _CHUNK


async def call_member(
    credentials: Credentials, member: str, address: Address, listening: Address, service: str
) -> Channel:
    channel = await Channel.open(await dial(address, listening), credentials.client, service)
    if channel.member != member:
        channel.close()
        raise ConnectionError("another member answers there")
    return channel
