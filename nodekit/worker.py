"""Threads for blocking work."""

import asyncio
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, TypeVarTuple

from nodekit.tasks import to_the_end

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")


_NICENESS = 10


def _lower_priority() -> None:
    if sys.platform == "linux":  # elsewhere it would be the whole process's
        os.nice(_NICENESS)


class Worker:
    """With one thread, calls run in the order that they were made."""

    def __init__(self, name: str, threads: int = 1, *, humble: bool = False) -> None:
        """A `humble` one gets the processor after the others, as do the threads that it starts."""
        self._pool = ThreadPoolExecutor(threads, name, _lower_priority if humble else None)

    def start(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> asyncio.Future[Result]:
        return asyncio.get_running_loop().run_in_executor(self._pool, work, *arguments)

    async def run(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        return await to_the_end(self.start(work, *arguments))

    def call(self, work: Callable[[], Result]) -> Result:
        """Run it and block, for what must happen in this worker's thread."""
        return self._pool.submit(work).result()

    def close(self) -> None:
        self._pool.shutdown()
