"""Stores the state that the mesh keeps from one run to the next."""

import asyncio
import logging
import sqlite3
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

log = logging.getLogger(__name__)

Value = TypeVar("Value")


class MeshStore:
    """Stores one value for each key, and delays its writes so that several changes need only one.

    Each part of the mesh registers its value with `keep`, and calls `changed` after changing it.
    """

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._writers: dict[str, Callable[[], bytes]] = {}
        self._due: dict[str, asyncio.TimerHandle] = {}

    def keep(self, key: str, form: TypeAdapter[Value], current: Callable[[], Value]) -> Value | None:
        """Register `current` as the function that gives this key's value, and return the stored value."""
        self._writers[key] = lambda: form.dump_json(current())
        row: Any = self._db.execute("SELECT value FROM mesh WHERE key = ?", (key,)).fetchone()
        try:
            return form.validate_json(row[0]) if row else None
        except ValidationError:
            log.warning("the mesh's stored %s cannot be read, and starts afresh", key)
            return None

    def changed(self, key: str, within: float) -> None:
        """Write this key's value in `within` seconds, unless a write is already scheduled."""
        if key not in self._due:
            self._due[key] = asyncio.get_running_loop().call_later(within, self._write, key)

    def _write(self, key: str) -> None:
        self._due.pop(key).cancel()
        try:
            self._db.execute("REPLACE INTO mesh VALUES (?, ?)", (key, self._writers[key]()))
        except sqlite3.OperationalError as error:
            log.warning("cannot store the mesh's %s: %s", key, error)

    def close(self) -> None:
        for key in list(self._due):
            self._write(key)
