"""Provides a TCP relay in front of a daemon, which can cut a connection after any number of bytes."""

import asyncio
import contextlib
import json

from nodekit.tasks import Tasks, stop
from protocol.addresses import Address


class Relay:
    """Forwards connections to the daemon in `home`, which must advertise the relay's address as its own."""

    def __init__(self, home):
        self.cuts = 0
        self._home = home
        self._fuse = None  # bytes that may still pass before the connection that carries them is cut
        self._tasks = Tasks()

    async def start(self):
        self._server = await asyncio.start_server(self._accept, "127.0.0.1", 0)
        self.address = f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def close(self):
        self._server.close()
        await self._tasks.close()

    def cut_after(self, size):
        self._fuse = size

    def _accept(self, reader, writer):
        self._tasks.spawn(self._carry(reader, writer), "relay")

    async def _carry(self, near_reader, near):
        with contextlib.closing(near), contextlib.suppress(OSError):
            listen = json.loads((self._home / "remembered.json").read_text())["listen"]
            far_reader, far = await asyncio.open_connection(*Address.parse(listen))
            ways = [asyncio.create_task(self._pump(*way)) for way in ((near_reader, far), (far_reader, near))]
            try:
                await asyncio.wait(ways, return_when=asyncio.FIRST_COMPLETED)
            finally:
                far.close()
                await stop(*ways)

    async def _pump(self, reader, writer):
        with contextlib.suppress(OSError):
            while data := await reader.read(1 << 16):
                if self._fuse is not None and self._fuse < len(data):
                    writer.write(data[: self._fuse])
                    self._fuse, self.cuts = None, self.cuts + 1
                    return
                self._fuse = self._fuse and self._fuse - len(data)
                writer.write(data)
                await writer.drain()
