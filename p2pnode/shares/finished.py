"""Records where each finished download was saved, and the path under which it is shared."""

import json
import os
import sqlite3
import time
from collections.abc import Iterator, Mapping
from itertools import count
from typing import NamedTuple

from nodekit.storage.database import replace_rows, transaction
from p2pnode.drives.monitor import Drives
from p2pnode.drives.mounts import is_below
from p2pnode.shares.places import Place, numbered
from p2pnode.shares.reading import Hashed
from p2pnode.shares.store import ABSENT_RETENTION, SharedFile
from protocol.limits import MAX_BUNDLE_FILES
from protocol.paths import DOWNLOADS_LABEL


class Saved(NamedTuple):
    local: str
    status: os.stat_result
    name: str  # the file's name, with the folders that were downloaded around it
    content: Hashed
    job: int
    in_share: bool  # true if the file lies in a shared folder, whose scan lists it anyway


class Finished:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        # Maps each folder that the user has stopped sharing to the number of the last download job that was
        # queued before then.
        self._unshared = {os.fsdecode(folder): job for folder, job in db.execute("SELECT * FROM unshared")}

    def copies(self, file: str) -> list[str]:
        rows = self._db.execute("SELECT local FROM finished WHERE file = ? LIMIT 3", (file,))
        return [os.fsdecode(local) for (local,) in rows]

    def among(self, files: list[str]) -> set[str]:
        sql = "SELECT file FROM finished WHERE file IN (SELECT value FROM json_each(?))"
        return {file for (file,) in self._db.execute(sql, (json.dumps(files),))}

    def unshare(self, folder: str) -> None:
        """Stop sharing the downloads in a folder, including those that are still queued or running.

        An empty `folder` stands for every folder.
        """
        (last_job,) = self._db.execute("SELECT coalesce(max(seq), 0) FROM sqlite_sequence").fetchone()
        self._db.execute("REPLACE INTO unshared VALUES (?, ?)", (os.fsencode(folder), last_job))
        self._unshared = self._unshared | {folder: last_job}

    def _is_unshared(self, local: str, job: int) -> bool:
        return any(job <= last_job and is_below(local, folder) for folder, last_job in self._unshared.items())

    def places(self) -> Iterator[tuple[Place, str]]:
        """Return the place and file ID of each download that the user has not unshared.

        The database is read before this returns, so another thread may consume the iterator.
        """
        rows = self._db.execute("SELECT path, local, file, job FROM finished").fetchall()
        places = ((Place(path, os.fsdecode(local)), file, job) for path, local, file, job in rows)
        return ((place, file) for place, file, job in places if not self._is_unshared(place.local, job))

    def add(self, downloads: list[Saved]) -> list[tuple[Place, Saved]]:
        """Record finished downloads, and return those that the user has not unshared, each with its place."""
        with transaction(self._db):
            added = self._add_new(downloads) or [(*self._add(each), each) for each in downloads]
        return [
            (Place(path, each.local), each)
            for path, job, each in added
            if not self._is_unshared(each.local, job)
        ]

    def _add_new(self, downloads: list[Saved]) -> list[tuple[str, int, Saved]]:
        """Record a bundle's downloads at once. Record and return nothing if any place or path is taken."""
        rows = [(os.fsencode(each.local), f"{DOWNLOADS_LABEL}/{each.name}") for each in downloads]
        if not 1 < len(rows) <= MAX_BUNDLE_FILES or any(
            len(set(column)) < len(rows) for column in zip(*rows, strict=True)
        ):
            return []
        marks = ", ".join("?" * len(rows))
        sql = f"SELECT 1 FROM finished WHERE local IN ({marks}) OR path IN ({marks}) LIMIT 1"
        if self._db.execute(
            sql, [value for column in zip(*rows, strict=True) for value in column]
        ).fetchall():
            return []
        pairs = list(zip(rows, downloads, strict=True))
        replace_rows(self._db, "finished", [(*row, each.content.file, None, each.job) for row, each in pairs])
        return [(path, each.job, each) for (_, path), each in pairs]

    def _add(self, download: Saved) -> tuple[str, int]:
        """Record one download, and return its shared path and its job number.

        A download that is saved over an earlier one keeps the earlier shared path. If the content is the
        same, it keeps the earlier job number too.
        """
        sql = """INSERT INTO finished VALUES (?, ?, ?, NULL, ?) ON CONFLICT (local) DO UPDATE
                 SET job = iif(file = excluded.file, job, excluded.job), file = excluded.file, missing_since = NULL
                 ON CONFLICT DO NOTHING RETURNING path, job"""
        paths = (f"{DOWNLOADS_LABEL}/{numbered(download.name, number)}" for number in count(1))
        rows = ((os.fsencode(download.local), path, download.content.file, download.job) for path in paths)
        return next((path, job) for row in rows for path, job in self._db.execute(sql, row).fetchall())

    def move(self, moves: Mapping[Place, SharedFile]) -> list[Place]:
        """Record where downloads lie now, and return the old places of those that nothing has replaced since."""
        db, moved = self._db, []
        if not moves:
            return []
        with transaction(db):
            # The rows are taken out first, since two downloads may have swapped their names.
            sql = "DELETE FROM finished WHERE local = ? AND file = ? RETURNING path, file, job"
            rows = {
                old: db.execute(sql, (os.fsencode(old.local), copy.file)).fetchall()
                for old, copy in moves.items()
            }
            for old, copy in moves.items():
                for row in rows[old]:  # it replaces any download that it was moved over
                    db.execute(
                        "REPLACE INTO finished VALUES (?, ?, ?, NULL, ?)", (os.fsencode(copy.local), *row)
                    )
                    moved.append(old)
        return moved

    async def forget_missing(self, drives: Drives) -> None:
        """Forget downloads that have been missing for `ABSENT_RETENTION` seconds.

        A file does not count as missing while its drive is unmounted or hangs. Raises DriveAway.
        """
        rows, now = self._db.execute("SELECT local, missing_since FROM finished").fetchall(), time.time()
        worker = drives.worker()

        def is_missing(local: str) -> bool:
            return bool(worker.enter(local)) and not drives.unmounted(local) and not os.path.lexists(local)

        def look() -> list[tuple[float | None, bytes]]:
            return [
                (None if since else now, local)
                for local, since in rows
                if is_missing(os.fsdecode(local)) != bool(since)
            ]

        changes = await worker.start(look)
        with transaction(self._db):
            self._db.executemany("UPDATE finished SET missing_since = ? WHERE local = ?", changes)
            self._db.execute("DELETE FROM finished WHERE missing_since < ?", (now - ABSENT_RETENTION,))
