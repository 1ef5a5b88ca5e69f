"""Serves all of a node's services on one port, and tells them apart by the name in the TLS ClientHello.

The listener also limits connections. Those that have not yet shown a certificate are called strangers here,
and have a lower limit of their own.
"""

import asyncio
import contextlib
import logging
import socket
import ssl
import time
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from functools import partial

from nodekit.errors import reason
from nodekit.net.sockets import Arrival, descriptor_limit, local_address, ready, remote_address, tcp_info
from nodekit.tasks import Tasks, stop
from protocol.errors import ViolationError
from protocol.identity import FILES_SERVICE

log = logging.getLogger(__name__)

DEFAULT_PORT = 6346
HANDSHAKE_TIMEOUT = 10.0
MAX_CONNECTIONS = 20_000
MAX_CONNECTIONS_PER_HOST = 512  # loopback is exempt: a whole swarm may run there
MAX_STRANGERS = 1024  # connections that have shown no certificate yet
_STRANGERS_GRACE = 2.0  # seconds after which a stranger may be dropped to make room for a new caller
_OWN_DESCRIPTORS = 256  # file descriptors reserved for databases, shared files and outgoing connections
_LONGEST_IN_BACKLOG = 6.0
# The field of `struct tcp_info` that has the milliseconds since the caller connected or last sent data.
_SILENT_MS = slice(52, 56)
_MAX_CLIENT_HELLO = 16 << 10

Service = Callable[[socket.socket], Awaitable[None]]


class Listener:
    """Hands each connection, before its TLS handshake, to the service that it names."""

    def __init__(self, sock: socket.socket) -> None:
        self.address = local_address(sock)
        self._services: dict[str, tuple[Service, set[asyncio.Task[None]]]] = {}
        self._sock = sock
        self._is_started = False
        self._tasks = Tasks()
        self._open: Counter[str] = Counter()
        self._strangers: dict[asyncio.Task[None], float] = {}  # with their arrival times, oldest first
        self._capacity = min(
            MAX_CONNECTIONS, max(descriptor_limit() - _OWN_DESCRIPTORS, _OWN_DESCRIPTORS // 2)
        )
        # OpenSSL parses the ClientHello in a throwaway handshake, which is aborted once it has given the
        # server name.
        self._name_reader = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self._name_reader.sni_callback = self._note_name
        self._name = ""

    def start(self) -> None:
        if not self._is_started:
            self._is_started = True
            self._tasks.spawn(self._accept(), "accept")

    @contextlib.asynccontextmanager
    async def offering(self, services: Mapping[str, Service]) -> AsyncIterator[None]:
        """Offer services by name during the block. Afterwards, cancel their connections and wait for them."""
        serving: set[asyncio.Task[None]] = set()
        self._services.update({name: (service, serving) for name, service in services.items()})
        try:
            yield
        finally:
            for name in services:
                del self._services[name]
            await stop(*serving)

    async def close(self) -> None:
        await self._tasks.close()
        self._sock.close()

    async def _accept(self) -> None:
        while True:
            await ready(self._sock)
            await self._make_room()
            try:
                sock = self._next_caller()
            except (BlockingIOError, ConnectionError):
                continue
            except OSError as error:
                log.warning("cannot accept connections: %s", reason(error))
                await asyncio.sleep(1)
                continue
            self._take_in(Arrival(fileno=sock.detach()))

    def _next_caller(self) -> socket.socket:
        """Accept the next connection, and close any before it that have waited too long in the backlog.

        Those callers would time out during the handshake. Under load, such wasted handshakes would leave no
        time for other work.
        """
        while True:
            sock, _ = self._sock.accept()
            if (tcp_info(sock, _SILENT_MS) or 0) < 1000 * _LONGEST_IN_BACKLOG:
                return sock
            sock.close()

    async def _make_room(self) -> None:
        """Wait until there is room for another stranger, and drop the oldest once its grace period is over.

        New callers wait in the backlog meanwhile. So idle strangers can delay members, but never keep them
        out.
        """
        while len(self._strangers) >= min(MAX_STRANGERS, self._capacity // 2):
            oldest, since = next(iter(self._strangers.items()))
            if time.monotonic() - since < _STRANGERS_GRACE:
                await asyncio.sleep(0.01)
            else:
                del self._strangers[oldest]
                oldest.cancel()

    def _take_in(self, sock: Arrival) -> None:
        task = self._tasks.spawn(self._serve(sock), "connection")
        self._strangers[task] = time.monotonic()
        sock.on_certificate = partial(self._strangers.pop, task, None)
        task.add_done_callback(lambda done: self._strangers.pop(done, None))

    async def _serve(self, sock: socket.socket) -> None:
        with sock, contextlib.suppress(OSError):
            caller = remote_address(sock)
            crowded = self._open[caller.host] >= MAX_CONNECTIONS_PER_HOST and not caller.is_loopback
            if crowded or len(self._tasks) > self._capacity:
                return
            self._open[caller.host] += 1
            try:
                sock.setblocking(False)
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                async with asyncio.timeout(HANDSHAKE_TIMEOUT):
                    name = await self._requested_name(sock)
                if offer := self._services.get(name if name.endswith(".p2pnode") else FILES_SERVICE):
                    (service, serving), task = offer, asyncio.current_task()
                    assert task is not None
                    serving.add(task)
                    task.add_done_callback(serving.discard)
                    await service(sock)
            except (OSError, ViolationError) as error:
                log.debug("closed the connection from %s: %s", caller, reason(error))
            finally:
                self._open[caller.host] -= 1
                if not self._open[caller.host]:
                    del self._open[caller.host]

    async def _requested_name(self, sock: socket.socket) -> str:
        pause = 0.01
        while True:
            await ready(sock)
            hello = sock.recv(_MAX_CLIENT_HELLO, socket.MSG_PEEK)
            if not 0 < len(hello) < _MAX_CLIENT_HELLO:
                raise ViolationError("no TLS ClientHello came")
            incoming = ssl.MemoryBIO()
            incoming.write(hello)
            self._name = ""
            try:
                self._name_reader.wrap_bio(incoming, ssl.MemoryBIO(), server_side=True).do_handshake()
            except ssl.SSLWantReadError:
                # Peeked bytes keep the socket readable, so the rest of the ClientHello has to be polled for.
                await asyncio.sleep(pause)
                pause *= 2
            except ssl.SSLError:
                return self._name

    def _note_name(self, _handshake: object, name: str | None, _context: object) -> int:
        self._name = name or ""
        return ssl.ALERT_DESCRIPTION_USER_CANCELLED
