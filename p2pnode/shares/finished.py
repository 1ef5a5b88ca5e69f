"""The finished downloads: where each was saved, and the path that it is shared under."""

import asyncio
import json
import os
import sqlite3
import time
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from nodekit.database import transaction
from p2pnode.shares.places import Place, numbered
from p2pnode.shares.reading import Hashed
from p2pnode.shares.store import ABSENT_RETENTION
from protocol.paths import DOWNLOADS_LABEL


class Saved(NamedTuple):
    local: str
    status: os.stat_result
    name: str  # with the folders that it came in
    content: Hashed


class Finished:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def copies(self, file: str) -> list[str]:
        rows = self._db.execute("SELECT local FROM finished WHERE file = ? LIMIT 3", (file,))
        return [os.fsdecode(local) for (local,) in rows]

    def among(self, files: list[str]) -> set[str]:
        sql = "SELECT file FROM finished WHERE file IN (SELECT value FROM json_each(?))"
        return {file for (file,) in self._db.execute(sql, (json.dumps(files),))}

    def places(self) -> Iterator[tuple[Place, str]]:
        """With their IDs. The rows are read at once, so the rest can be left to a thread."""
        rows = self._db.execute("SELECT path, local, file FROM finished").fetchall()
        return ((Place(path, os.fsdecode(local)), file) for path, local, file in rows)

    def add(self, downloads: list[Saved]) -> list[Place]:
        with transaction(self._db):
            return [Place(self._add(each), each.local) for each in downloads]

    def _add(self, download: Saved) -> str:
        """One that is saved where an earlier one was keeps that one's path."""
        sql = """INSERT INTO finished VALUES (?, ?, ?, NULL) ON CONFLICT (local) DO UPDATE
                 SET file = excluded.file, missing_since = NULL ON CONFLICT DO NOTHING RETURNING path"""
        paths = (f"{DOWNLOADS_LABEL}/{numbered(download.name, number)}" for number in count(1))
        rows = ((os.fsencode(download.local), path, download.content.file) for path in paths)
        path: str = next(taken for row in rows for (taken,) in self._db.execute(sql, row).fetchall())
        return path

    async def forget_missing(self) -> None:
        """A file that has been gone for long was deleted, and is not on a drive that will be back."""
        rows, now = self._db.execute("SELECT local, missing_since FROM finished").fetchall(), time.time()

        def look() -> list[tuple[float | None, bytes]]:
            return [
                (None if since else now, local)
                for local, since in rows
                if os.path.lexists(local) == bool(since)
            ]

        changes = await asyncio.to_thread(look)
        with transaction(self._db):
            self._db.executemany("UPDATE finished SET missing_since = ? WHERE local = ?", changes)
            self._db.execute("DELETE FROM finished WHERE missing_since < ?", (now - ABSENT_RETENTION,))
