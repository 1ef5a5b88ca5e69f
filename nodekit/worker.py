"""Threads for blocking work."""

import asyncio
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeVar, TypeVarTuple

from nodekit.tasks import to_the_end

Result = TypeVar("Result")
Item = TypeVar("Item")
Arguments = TypeVarTuple("Arguments")

_NICENESS = 10
_ITEMS_A_TURN, _LONGEST_WAIT = 50, 0.003


def lower_priority() -> None:
    if sys.platform == "linux":  # elsewhere it would be the whole process's
        os.nice(_NICENESS)


class Threads(Protocol):
    """Whatever runs blocking calls for the event loop."""

    def start(
        self, work: Callable[[*Arguments], Result], *arguments: *Arguments
    ) -> asyncio.Future[Result]: ...

    async def run(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result: ...


class Worker:
    """With one thread, calls run in the order that they were made."""

    def __init__(self, name: str, threads: int = 1, *, humble: bool = False) -> None:
        """A `humble` one gets the processor after the others, as do the threads that it starts."""
        self._pool = ThreadPoolExecutor(threads, name, lower_priority if humble else None)

    def start(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> asyncio.Future[Result]:
        return asyncio.get_running_loop().run_in_executor(self._pool, work, *arguments)

    async def run(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        return await to_the_end(self.start(work, *arguments))

    def call(self, work: Callable[[], Result]) -> Result:
        """Run it and block, for what must happen in this worker's thread."""
        return self._pool.submit(work).result()

    def close(self) -> None:
        self._pool.shutdown()


class RightOfWay:
    """Urgent work runs inside `with`, on the event loop. A thread's long job then stands back for it.

    Work that lets go of the interpreter lock often would otherwise wait for that thread each time.
    """

    def __init__(self) -> None:
        self._in_hand = 0
        self._clear = threading.Event()
        self._clear.set()

    def __enter__(self) -> None:
        self._in_hand += 1
        self._clear.clear()

    def __exit__(self, *_: object) -> None:
        self._in_hand -= 1
        if not self._in_hand:
            self._clear.set()

    def yielding(self, items: Iterable[Item]) -> Iterator[Item]:
        """`items`, with a short wait between every few while urgent work is in hand. So the job never starves."""
        for count, item in enumerate(items):
            if not count % _ITEMS_A_TURN:
                self._clear.wait(_LONGEST_WAIT)
            yield item
