"""A TLS connection whose small messages pass on the event loop, and whose bulk bytes pass in a thread.

That split keeps an idle connection free of threads, and a file's bytes free of the loop.
"""

import asyncio
import contextlib
import socket
import ssl
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from nodekit.listener import HANDSHAKE_TIMEOUT
from nodekit.pacing import Pacer
from nodekit.sockets import ready
from nodekit.tasks import to_the_end
from nodekit.worker import Worker
from protocol.errors import ViolationError
from protocol.identity import FILES_SERVICE, certified_key, key_id
from protocol.limits import MAX_HTTP_HEAD

# A buffer, which is a piece at most, must pass within this time: about 2 KiB/s. Slower is a trickle.
MAX_BUFFER_TIME = 600.0
_PACED_CHUNKS_PER_SECOND = 32

Result = TypeVar("Result")


async def _when_ready(sock: ssl.SSLSocket, operation: Callable[[], Result]) -> Result:
    while True:
        try:
            return operation()
        except ssl.SSLWantReadError:
            await ready(sock)
        except ssl.SSLWantWriteError:
            await ready(sock, to_write=True)


class Channel:
    def __init__(self, sock: ssl.SSLSocket) -> None:
        self.key = certified_key(sock.getpeercert(binary_form=True) or b"")
        self.member = key_id(self.key)
        self._sock = sock
        self._unread = b""
        self._aborted = threading.Event()

    @classmethod
    async def open(cls, sock: socket.socket, context: ssl.SSLContext, *, server_side: bool) -> "Channel":
        with sock:
            secured = context.wrap_socket(
                sock,
                server_side,
                do_handshake_on_connect=False,
                server_hostname=None if server_side else FILES_SERVICE,
            )
        try:
            async with asyncio.timeout(HANDSHAKE_TIMEOUT):
                await _when_ready(secured, secured.do_handshake)
            return cls(secured)
        except BaseException:
            secured.close()
            raise

    def close(self) -> None:
        self._sock.close()

    def is_quiet(self) -> bool:
        """False once the other side has closed an idle connection, or sent what nobody asked for."""
        try:
            self._sock.recv(1)
        except ssl.SSLWantReadError:
            return not self._unread
        except OSError:
            pass
        return False

    # On the event loop

    async def read_head(self, timeout: float) -> bytes:
        """Everything up to and including the next empty line."""
        async with asyncio.timeout(timeout):
            while (end := self._unread.find(b"\r\n\r\n", 0, MAX_HTTP_HEAD)) < 0:
                if len(self._unread) >= MAX_HTTP_HEAD:
                    raise ViolationError(f"an HTTP head is longer than {MAX_HTTP_HEAD} bytes")
                data = await _when_ready(self._sock, lambda: self._sock.recv(MAX_HTTP_HEAD))
                if not data:
                    raise ConnectionError("the connection was closed")
                self._unread += data
        head, self._unread = self._unread[: end + 4], self._unread[end + 4 :]
        return head

    async def write(self, data: bytes, timeout: float) -> None:
        async with asyncio.timeout(timeout):
            while data:
                data = data[await _when_ready(self._sock, partial(self._sock.send, data)) :]

    async def in_thread(self, worker: Worker, stall_timeout: float, work: Callable[[], Result]) -> Result:
        """Run `work`, which may call `read_into` and `send`. Cancelling it ends the connection."""
        self._sock.settimeout(stall_timeout)
        running = worker.start(work)
        try:
            return await asyncio.shield(running)
        except asyncio.CancelledError:
            self._aborted.set()
            with contextlib.suppress(OSError):
                # Not SSLSocket.shutdown, which drops TLS and would let the thread go on in clear text.
                socket.socket.shutdown(self._sock, socket.SHUT_RDWR)
            with contextlib.suppress(Exception):
                await to_the_end(running)
            raise
        finally:
            self._sock.setblocking(False)

    # In the thread

    def read_into(self, buffer: memoryview) -> None:
        filled, size = min(len(self._unread), len(buffer)), len(buffer)
        buffer[:filled], self._unread = self._unread[:filled], self._unread[filled:]
        read, clock = self._sock.read, time.monotonic
        deadline = clock() + MAX_BUFFER_TIME
        while filled < size:
            count: int = read(size - filled, buffer[filled:])  # type: ignore[assignment]
            if not count:
                raise ConnectionError("the connection was closed")
            if clock() > deadline:
                raise TimeoutError
            filled += count

    def send(self, data: memoryview, pacer: Pacer) -> None:
        step = max(int(pacer.rate / _PACED_CHUNKS_PER_SECOND), 256) if pacer.rate else len(data) or 1
        for start in range(0, len(data), step):
            chunk = data[start : start + step]
            if (delay := pacer.delay(len(chunk))) and self._aborted.wait(delay):
                raise ConnectionError("the transfer was stopped")
            self._sock.sendall(chunk)
