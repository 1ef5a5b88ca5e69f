"""Threads for blocking work."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, TypeVarTuple

from nodekit.tasks import to_the_end

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")


class Worker:
    """With one thread, calls run in the order that they were made."""

    def __init__(self, name: str, threads: int = 1) -> None:
        self._pool = ThreadPoolExecutor(threads, name)

    def start(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> asyncio.Future[Result]:
        return asyncio.get_running_loop().run_in_executor(self._pool, work, *arguments)

    async def run(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        return await to_the_end(self.start(work, *arguments))

    def close(self) -> None:
        self._pool.shutdown()
