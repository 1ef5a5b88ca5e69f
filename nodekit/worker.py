"""Runs blocking work in threads, so that it does not hold up the event loop."""

import asyncio
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeVar, TypeVarTuple

from nodekit.tasks import await_uninterrupted

Result = TypeVar("Result")
Item = TypeVar("Item")
Arguments = TypeVarTuple("Arguments")

_NICENESS = 10
_ITEMS_BETWEEN_PAUSES, _LONGEST_WAIT = 50, 0.003


def lower_priority() -> None:
    if sys.platform == "linux":  # on other systems, nice() affects the whole process and not one thread
        os.nice(_NICENESS)


class Threads(Protocol):
    """The interface of anything that runs blocking calls for the event loop."""

    def start(
        self, work: Callable[[*Arguments], Result], *arguments: *Arguments
    ) -> asyncio.Future[Result]: ...

    async def run(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result: ...


class Worker:
    """A pool of threads. With one thread, calls run in the order in which they were made."""

    def __init__(self, name: str, threads: int = 1, *, low_priority: bool = False) -> None:
        """Make the pool. With `humble`, its threads and any that they start run at a lower CPU priority."""
        self._pool = ThreadPoolExecutor(threads, name, lower_priority if low_priority else None)

    def start(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> asyncio.Future[Result]:
        return asyncio.get_running_loop().run_in_executor(self._pool, work, *arguments)

    async def run(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        return await await_uninterrupted(self.start(work, *arguments))

    def call(self, work: Callable[[], Result]) -> Result:
        """Run `work` in this worker's thread, and block until it returns."""
        return self._pool.submit(work).result()

    def close(self) -> None:
        self._pool.shutdown()


class RightOfWay:
    """Makes a long job in a thread pause while urgent work is in progress.

    The event loop wraps urgent work in `with`, and the long job iterates through `yielding`. Otherwise,
    urgent work that often releases the interpreter lock would have to wait for the job's thread each time.
    """

    def __init__(self) -> None:
        self._in_progress = 0
        self._clear = threading.Event()
        self._clear.set()

    def __enter__(self) -> None:
        self._in_progress += 1
        self._clear.clear()

    def __exit__(self, *_: object) -> None:
        self._in_progress -= 1
        if not self._in_progress:
            self._clear.set()

    def yielding(self, items: Iterable[Item]) -> Iterator[Item]:
        """Yield `items`, pausing after every few while urgent work is in progress.

        Each pause is short and bounded, so the job never starves.
        """
        for count, item in enumerate(items):
            if not count % _ITEMS_BETWEEN_PAUSES:
                self._clear.wait(_LONGEST_WAIT)
            yield item
