"""Streams the answers of API routes as server-sent events.

Each stream polls the routes that it follows, and sends an answer whenever it has changed. Nothing is polled
while no stream is open, so a daemon that nobody watches does no extra work.
"""

import asyncio
import contextlib
import sqlite3
import time
from collections.abc import Iterable

from aiohttp import web
from pydantic_core import to_json

from nodekit.errors import UsageError, UserError
from nodekit.tasks import stop, wait_for_event
from nodekit.web.routes import Route

MEDIA = "text/event-stream"
MAX_STREAMS = 32
# Seconds between heartbeats, which let both ends and any proxy tell a quiet stream from a dead one.
_HEARTBEAT = 5.0
_SPACING = 10  # the pause after a poll is at least this many times the CPU time that the poll took


class Events:
    def __init__(self, routes: Iterable[Route]) -> None:
        self._topics = {each.operation.topic: each for each in routes if each.operation.every}
        self._wakers: set[asyncio.Event] = set()
        self._streams = 0

    def nudge(self) -> None:
        """Make every stream poll now, so that a user who has just changed something sees it at once."""
        for waker in self._wakers:
            waker.set()

    async def stream(self, request: web.Request, topics: list[str]) -> web.StreamResponse:
        if unknown := [topic for topic in topics if topic not in self._topics]:
            raise UsageError(f"there is no topic {unknown[0]!r}; there are {', '.join(self._topics)}")
        if self._streams >= MAX_STREAMS:
            raise UserError(f"{MAX_STREAMS} event streams are open already; close one")
        response = web.StreamResponse(headers={"Content-Type": MEDIA, "X-Accel-Buffering": "no"})
        await response.prepare(request)
        writing = asyncio.Lock()

        async def send(data: bytes) -> None:
            async with writing:
                await response.write(data)

        async def beat() -> None:
            while request.transport and not request.transport.is_closing():
                await send(b":\n\n")
                await asyncio.sleep(_HEARTBEAT)

        async def follow(topic: str) -> None:
            route, waker, last_sent = self._topics[topic], asyncio.Event(), b""
            self._wakers.add(waker)
            try:
                while request.transport and not request.transport.is_closing():
                    waker.clear()
                    began = time.thread_time()
                    event = await _poll(topic, route)
                    rest = _SPACING * (time.thread_time() - began)
                    if event != last_sent:
                        await send(last_sent := event)
                    await wait_for_event(waker, max(route.operation.every or 0, rest))
            finally:
                self._wakers.discard(waker)

        self._streams += 1
        tasks = [asyncio.create_task(follow(topic), name="events") for topic in set(topics or self._topics)]
        tasks.append(asyncio.create_task(beat(), name="heartbeat"))
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._streams -= 1
            await stop(*tasks)
        for task in tasks:
            with contextlib.suppress(ConnectionError, asyncio.CancelledError):
                task.result()
        return response


async def _poll(topic: str, route: Route) -> bytes:
    try:
        name, value = topic, await route.handler()
    except (UserError, sqlite3.OperationalError) as error:
        name, value = "problem", {"topic": topic, "error": str(error).encode(errors="replace").decode()}
    return b"event: %s\ndata: %s\n\n" % (name.encode(), to_json(value))
