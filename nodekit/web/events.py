"""The event stream. It looks at the daemon only while somebody listens, so an unwatched one pays nothing."""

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
_HEARTBEAT = 5.0  # lets both ends, and any proxy between them, tell a quiet stream from a dead one
_REST = 10  # after a look, this many times its processor time passes before the next


class Events:
    def __init__(self, routes: Iterable[Route]) -> None:
        self._topics = {each.operation.topic: each for each in routes if each.operation.every}
        self._wakers: set[asyncio.Event] = set()
        self._streams = 0

    def nudge(self) -> None:
        """Something was just changed, and its author should see that at once."""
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
            route, waker, told = self._topics[topic], asyncio.Event(), b""
            self._wakers.add(waker)
            try:
                while request.transport and not request.transport.is_closing():
                    waker.clear()
                    began = time.thread_time()
                    event = await _look(topic, route)
                    rest = _REST * (time.thread_time() - began)
                    if event != told:
                        await send(told := event)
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


async def _look(topic: str, route: Route) -> bytes:
    try:
        name, value = topic, await route.handler()
    except (UserError, sqlite3.OperationalError) as error:
        name, value = "problem", {"topic": topic, "error": str(error).encode(errors="replace").decode()}
    return b"event: %s\ndata: %s\n\n" % (name.encode(), to_json(value))
