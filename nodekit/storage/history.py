"""Stores a few numbers over time, for charts. Only changes are stored, and older points are thinned out."""

import json
import logging
import sqlite3
import time
from collections.abc import Callable
from typing import NamedTuple

log = logging.getLogger(__name__)

SCHEMA = "CREATE TABLE history (time INTEGER PRIMARY KEY, numbers TEXT NOT NULL)"
KEPT = 30 * 86400
# Maps an age to a step, both in seconds. Beyond that age, only one point is kept for each step.
_THINNING = {3600: 300, 86400: 3600}
_THINNING_INTERVAL = 600


class Point(NamedTuple):
    time: int  # wall-clock time; only the charts depend on it
    numbers: dict[str, float]


class History:
    """A series of points. Each point's numbers stay valid until the next point."""

    def __init__(self, db: sqlite3.Connection, clock: Callable[[], float] = time.time) -> None:
        self._db = db
        self._clock = clock
        self._latest: dict[str, float] | None = None
        self._thinned = 0

    def note(self, **numbers: float) -> None:
        if numbers == self._latest:
            return
        now = int(self._clock())
        try:
            self._db.execute("REPLACE INTO history VALUES (?, ?)", (now, json.dumps(numbers)))
            self._latest = numbers
            if abs(now - self._thinned) >= _THINNING_INTERVAL:
                self._thin(now)
        except sqlite3.OperationalError as error:
            log.warning("cannot store the history: %s", error)

    def since(self, start: float) -> list[Point]:
        """Return the points from `start` on, preceded by the last earlier one, which was still valid then."""
        rows = self._db.execute(
            """SELECT time, numbers FROM history
               WHERE time BETWEEN coalesce((SELECT max(time) FROM history WHERE time < ?), 0) AND ?""",
            (start, self._clock()),
        )
        return [Point(when, json.loads(numbers)) for when, numbers in rows]

    def _thin(self, now: int) -> None:
        self._thinned = now
        for age, step in (_THINNING | {KEPT: now + 1}).items():
            self._db.execute(
                """DELETE FROM history WHERE time < :before
                   AND time NOT IN (SELECT max(time) FROM history WHERE time < :before GROUP BY time / :step)""",
                {"before": now - age, "step": step},
            )
