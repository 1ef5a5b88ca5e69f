"""Tries several ways to reach one node, as in Happy Eyeballs, so that one that hangs does not block the rest."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import TypeVar

from nodekit.errors import reason
from nodekit.tasks import stop
from protocol.errors import ViolationError

STAGGER = 0.3  # seconds before the next way is tried as well

Way = TypeVar("Way")
Result = TypeVar("Result")


class UnreachableError(ConnectionError):
    def __init__(self, problems: Mapping[Way, BaseException]) -> None:
        super().__init__(
            "; ".join(f"{way}: {reason(error)}" for way, error in problems.items()) or "no address"
        )


async def first_of(
    ways: list[Way], attempt: Callable[[Way], Awaitable[Result]], discard: Callable[[Result], object]
) -> tuple[Way, Result]:
    """Try `attempt` on each way with staggered starts, and return the first way that works and its result.

    An attempt fails by raising OSError or ViolationError. If all fail, this raises UnreachableError. The
    result of any attempt that succeeds after the first is passed to `discard`.
    """
    waiting, problems = list(dict.fromkeys(ways)), dict[Way, BaseException]()
    running: dict[asyncio.Task[Result], Way] = {}

    async def run(way: Way) -> Result:
        return await attempt(way)

    try:
        while waiting or running:
            if waiting:
                running[asyncio.create_task(run(waiting[0]), name="attempt")] = waiting[0]
                del waiting[0]
            patience = STAGGER if waiting else None
            await asyncio.wait(running, timeout=patience, return_when=asyncio.FIRST_COMPLETED)
            for task in [task for task in running if task.done()]:
                way = running.pop(task)
                try:
                    return way, task.result()
                except (OSError, ViolationError) as error:
                    problems[way] = error
        raise UnreachableError(problems)
    finally:
        for task in running:
            task.add_done_callback(
                lambda late: late.cancelled() or late.exception() or discard(late.result())
            )
        await stop(*running)
