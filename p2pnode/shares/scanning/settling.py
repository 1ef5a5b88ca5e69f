"""Schedules another scan for files that are still being written.

A file has settled once it has not been written to for `shares.settle` seconds, and only then is it hashed.
Some files, such as logs, never settle. A file that keeps changing for too long is called restless, and no
longer makes its share count as scanning.
"""

import asyncio
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

from p2pnode.shares.places import Place

PATIENCE = 10.0  # seconds of constant change after which a file is restless
_LULL = 2.0  # a pause that is this much longer than `shares.settle` ends a run of changes
_MOST_RUNS = 10_000


@dataclass
class _Run:
    """A series of changes to one file, with no long pause between them."""

    began: float
    latest: float
    was_closed: bool = False


class _Wait(NamedTuple):
    files: set[str]
    timer: asyncio.TimerHandle


class Settling:
    """Tracks the unsettled files of one share.

    `look_again` is called with a folder whose files may have settled by now. Its second argument is true if
    all of the folder's unsettled files are restless.
    """

    def __init__(self, settle: float, look_again: Callable[[Place, bool], None]) -> None:
        self._settle = settle
        self._look_again = look_again
        self._runs: dict[str, _Run] = {}  # by local path, with the most recently changed file last
        self._waits: dict[Place, _Wait] = {}
        self._awaited: set[Place] = set()  # the folders with a file that is expected to settle

    @property
    def is_awaited(self) -> bool:
        return bool(self._awaited)

    def is_waiting_for(self, folder: Place, local: str) -> bool:
        return folder in self._waits and local in self._waits[folder].files

    def is_restless(self, local: str, *, closed: bool = False) -> bool:
        """Note a change to a file, and say whether the file has been changing for too long to wait for.

        The count of time restarts when the file is first `closed`. That is how a long copy ends, so the file
        will probably settle soon.
        """
        now, run = time.monotonic(), self._runs.pop(local, None)
        if run is None or now - run.latest > self._settle + _LULL:
            run = _Run(now, now)
        if closed and not run.was_closed:
            run = _Run(now, now, was_closed=True)
        run.latest, self._runs[local] = now, run
        if len(self._runs) > _MOST_RUNS:
            del self._runs[next(iter(self._runs))]
        return now - run.began > max(PATIENCE, 3 * self._settle)

    def note(self, folder: Place, unsettled: Collection[Place]) -> None:
        """Replace the list of a folder's unsettled files after a scan, and set a timer if there are any."""
        if earlier := self._waits.pop(folder, None):
            earlier.timer.cancel()
        self._awaited.discard(folder)
        if unsettled:
            if not all([self.is_restless(file.local) for file in unsettled]):  # noqa: C419 (each must be noted)
                self._awaited.add(folder)
            timer = asyncio.get_running_loop().call_later(self._settle + 0.05, self._time_up, folder)
            self._waits[folder] = _Wait({file.local for file in unsettled}, timer)

    def _time_up(self, folder: Place) -> None:
        self._look_again(folder, folder not in self._awaited)
        self.note(folder, ())

    def clear(self) -> None:
        for folder in list(self._waits):
            self.note(folder, ())
