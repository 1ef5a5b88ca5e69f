"""Runs thousands of lightweight members in one process. They talk to a supernode, but transfer no files."""

import asyncio
import contextlib
import os
import random
import sys
from collections.abc import AsyncIterator, Iterable
from pathlib import Path

import msgpack

from bench.paths import Row
from bench.support.harness import running, wait_until
from nodekit.client import CONTROL_FILE, Client
from nodekit.net.credentials import Credentials
from nodekit.net.joining import join
from nodekit.net.link import ping_pause
from nodekit.net.listener import HANDSHAKE_TIMEOUT
from nodekit.tasks import Tasks, wait_for_event
from protocol import messages as m
from protocol.addresses import Address
from protocol.frames import Frame, FrameBuffer
from protocol.identity import SUPERNODE_SERVICE
from protocol.invites import Invite
from protocol.limits import MAX_BATCH, MAX_PAYLOAD
from protocol.mesh import HostsRequest

LOOPBACK = Address("127.0.0.1", 0)


class Member(asyncio.Protocol):
    """A member's link to a supernode, which connects, pings and reconnects as a real peer does.

    It decodes an answer only if the caller wants to read it.
    """

    def __init__(self, credentials: Credentials, address: Address) -> None:
        self.credentials, self.address = credentials, address
        self.attached = asyncio.Event()
        self._waiting: dict[bytes, asyncio.Future[Frame]] = {}
        self._lost = asyncio.Event()

    def connection_made(self, transport) -> None:
        self._transport, self._frames = transport, FrameBuffer()
        self._lost.clear()

    def data_received(self, data: bytes) -> None:
        self._frames.feed(data)
        while frame := self._frames.next_frame(MAX_PAYLOAD):
            if (answer := self._waiting.pop(frame.guid, None)) and not answer.done():
                answer.set_result(frame)

    def connection_lost(self, _error: Exception | None) -> None:
        self.attached.clear()
        self._lost.set()
        for answer in self._waiting.values():
            if not answer.done():
                answer.set_exception(ConnectionError("the link ended"))
        self._waiting.clear()

    async def exchange(self, type_code: int, payload: bytes, expected: type[m.Message]) -> bytes:
        if self._lost.is_set():
            raise ConnectionError("the link ended")
        self._waiting[guid := os.urandom(16)] = answer = asyncio.get_running_loop().create_future()
        self._transport.write(bytes(Frame(guid, type_code, 1, 0, payload)))
        if (frame := await answer).type_code != expected.type_code:
            raise RuntimeError(f"expected {expected.__name__}, got {msgpack.unpackb(frame.payload)}")
        return frame.payload

    async def ask(self, message: m.Message, expected: type[m.Message] = m.Ack):
        return expected.unpack(await self.exchange(message.type_code, message.pack(), expected))

    async def publish(self, rows: list[Row]) -> None:
        for start in range(0, len(rows), MAX_BATCH):
            added = [
                {"path": path, "file": file, "size": size}
                for path, file, size in rows[start : start + MAX_BATCH]
            ]
            await self.exchange(m.ShareUpdate.type_code, msgpack.packb({"added": added}), m.Ack)

    async def stay(self) -> None:
        hello = m.Hello(
            versions=[1], name=self.credentials.id[:8], port=1, epoch=bytes(16), uptime=0.0, publishing=True
        )
        loop, pause = asyncio.get_running_loop(), 0.2
        while True:
            with contextlib.suppress(OSError):
                transport, _ = await loop.create_connection(
                    lambda: self,
                    *self.address,
                    ssl=self.credentials.client,
                    server_hostname=SUPERNODE_SERVICE,
                    ssl_handshake_timeout=HANDSHAKE_TIMEOUT,
                )
                with contextlib.closing(transport):
                    await self.ask(hello, m.Welcome)
                    await self.ask(m.ShareUpdate(complete=True))
                    await self.exchange(HostsRequest.type_code, HostsRequest().pack(), m.Pong)
                    self.attached.set()
                    pause = 0.2
                    while not await wait_for_event(self._lost, ping_pause()):
                        await self.exchange(m.Ping.type_code, b"\x80", m.Pong)
            await asyncio.sleep(pause * random.uniform(0.1, 1))
            pause = min(2 * pause, 3.0)


class Hub:
    """A supernode in a process of its own."""

    def __init__(self, home: Path, *arguments: str) -> None:
        self.home, self.api = home, Client(home, "supernode")
        self._command = [
            sys.executable,
            "-m",
            "supernode",
            "run",
            f"--home={home}",
            "--listen=127.0.0.1:0",
            *arguments,
        ]
        self._running = contextlib.ExitStack()

    def __enter__(self) -> "Hub":
        self.process = self._running.enter_context(running([*self._command, "--set=log.level=error"]))
        wait_until((self.home / CONTROL_FILE).exists)
        self.address = Address.parse(self.api.get("/supernode/status")["addresses"][0])
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def invite(self, **terms: object) -> str:
        return self.api.post("/supernode/invites", **terms)["invite"]

    def crash_and_start(self) -> None:
        self.process.kill()
        self.__exit__()
        (self.home / CONTROL_FILE).unlink()
        self.__enter__()


@contextlib.asynccontextmanager
async def attached(hubs: Iterable[Hub], folder: Path) -> AsyncIterator[list[Member]]:
    """Yield one new, connected member for each item of `hubs`. The same supernode may appear many times."""
    hubs, tasks, turns = list(hubs), Tasks(), asyncio.Semaphore(16)
    invite = Invite.parse(hubs[0].invite())

    async def one(hub: Hub, home: Path) -> Member:
        async with turns:
            joined = await join(invite, Credentials.key_for(home, "member"), home.name, LOOPBACK)
            member = Member(Credentials.save(home, "member", joined.chain), hub.address)
            tasks.spawn(member.stay(), "member")
            await member.attached.wait()
            return member

    try:
        yield await asyncio.gather(*(one(hub, folder / f"member{number}") for number, hub in enumerate(hubs)))
    finally:
        await tasks.close()
