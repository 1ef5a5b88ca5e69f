"""Provides threads that the process does not wait for when it exits.

The standard library's pool has a fixed number of threads, and joins them at exit. With that pool, a few calls
stuck on one dead drive would hold up the work on every other drive, and keep the daemon from stopping.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from queue import Empty, SimpleQueue
from typing import TypeVar

Result = TypeVar("Result")

_IDLE_LIFETIME = 20.0  # seconds


def _fulfil(future: Future[Result], work: Callable[[], Result]) -> None:
    try:
        future.set_result(work())
    except BaseException as error:
        future.set_exception(error)


def in_new_thread(work: Callable[[], Result], name: str) -> Future[Result]:
    """Run `work` in a thread of its own, which inherits the caller's priority and ends with the work."""
    future: Future[Result] = Future()
    threading.Thread(target=_fulfil, args=(future, work), name=name, daemon=True).start()
    return future


class Pool:
    """Starts every call at once, in an idle thread or a new one. Callers must limit how many run together."""

    def __init__(self) -> None:
        # The inboxes of the threads that wait for work.
        self._idle: list[SimpleQueue[Callable[[], None]]] = []
        self._lock = threading.Lock()

    def submit(self, work: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        with self._lock:
            inbox = self._idle.pop() if self._idle else None
        if inbox is None:
            inbox = SimpleQueue()
            threading.Thread(target=self._serve, args=(inbox,), name="drive", daemon=True).start()
        inbox.put(partial(_fulfil, future, work))
        return future

    def _serve(self, inbox: SimpleQueue[Callable[[], None]]) -> None:
        while call := self._next_call(inbox):
            call()
            del call  # so that an idle thread keeps no buffer or file alive
            with self._lock:
                self._idle.append(inbox)

    def _next_call(self, inbox: SimpleQueue[Callable[[], None]]) -> Callable[[], None] | None:
        try:
            return inbox.get(timeout=_IDLE_LIFETIME)
        except Empty:
            with self._lock:
                if inbox in self._idle:
                    self._idle.remove(inbox)
                    return None
            return inbox.get()  # this thread was chosen just as its time ran out
