"""Runs background tasks, so that each has a name and belongs to an object that cancels and awaits it."""

import asyncio
import contextlib
from collections.abc import Coroutine
from typing import Any, TypeVar

Result = TypeVar("Result")


class Tasks:
    """A group of background tasks that are stopped together.

    A task's exception goes to the loop's exception handler, which logs it in a daemon and fails a test.
    """

    def __init__(self) -> None:
        self._running: set[asyncio.Task[Any]] = set()

    def __len__(self) -> int:
        return len(self._running)

    def spawn(self, work: Coroutine[Any, Any, Result], name: str) -> asyncio.Task[Result]:
        task = asyncio.create_task(work, name=name)
        self._running.add(task)
        task.add_done_callback(self._finished)
        return task

    def _finished(self, task: asyncio.Task[Any]) -> None:
        self._running.discard(task)
        if not task.cancelled() and (error := task.exception()):
            task.get_loop().call_exception_handler(
                {"message": f"task {task.get_name()!r} failed", "exception": error}
            )

    def cancel(self) -> None:
        for task in self._running:
            task.cancel()

    async def close(self) -> None:
        while self._running:
            await stop(*self._running)


async def stop(*tasks: asyncio.Task[Any]) -> None:
    """Cancel tasks, and wait until they have cleaned up, even if the caller is cancelled meanwhile.

    The tasks' exceptions are not raised, and asyncio does not log them as never retrieved.
    """
    for task in tasks:
        task.cancel()
    if tasks:
        ended = asyncio.gather(*tasks, return_exceptions=True)
        # If all the tasks have already ended, Python 3.12 would continue before their callbacks have run, so
        # yield to the loop once.
        await (asyncio.sleep(0) if ended.done() else await_uninterrupted(ended))


async def wait_for_event(event: asyncio.Event, seconds: float | None) -> bool:
    """Wait until `event` is set or the time is up, and say whether it is set."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


async def await_uninterrupted(work: asyncio.Future[Result]) -> Result:
    """Await a thread's work or a clean-up, and let it finish even if the caller is cancelled.

    The cancellation is raised only afterwards, so that the caller closes nothing that the work still uses.
    """
    try:
        return await asyncio.shield(work)
    except asyncio.CancelledError:
        while not work.done():
            with contextlib.suppress(asyncio.CancelledError):
                await asyncio.wait([work])
        if not work.cancelled():
            work.exception()
        raise
