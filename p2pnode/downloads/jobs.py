"""Defines the jobs that the user has asked to download, and stores them in the peer's database."""

import os
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from nodekit.storage.database import transaction
from protocol.messages import FolderRef

ENDED_JOBS_KEPT = 100

State = Literal["running", "paused", "done", "failed", "refused", "cancelled"]


@dataclass(eq=False)
class Item:
    """One file of a job. If only its ID is known, its size and name come from its first provider."""

    number: int
    file: str
    size: int | None
    path: str | None  # below the job's destination
    saved: Path | None = None
    failure: str | None = None

    @property
    def ended(self) -> bool:
        return self.saved is not None or self.failure is not None


@dataclass(eq=False)
class Job:
    """One `get` request, for a file or a folder. A folder's `items` are empty until `listed` is true."""

    id: int
    title: str
    destination: Path
    folder: FolderRef | None
    retry: bool
    listed: bool = False
    state: State = "running"
    problem: str = ""  # why the job is waiting, or why it ended
    items: list[Item] = field(default_factory=list, init=False)
    # These are running totals, because progress is polled several times a second and a job may have very many
    # files.
    known_size: int = field(default=0, init=False)
    saved_files: int = field(default=0, init=False)
    saved_size: int = field(default=0, init=False)
    paused_size: int = field(default=0, init=False)  # bytes in its partial files when it was paused

    def set_items(self, items: Iterable[Item]) -> None:
        self.items = list(items)
        saved = [item.size or 0 for item in self.items if item.saved]
        self.known_size = sum(item.size or 0 for item in self.items)
        self.saved_files, self.saved_size = len(saved), sum(saved)

    def note_saved(self, item: Item, where: Path, size: int) -> None:
        self.known_size += size - (item.size or 0)
        self.saved_files += 1
        self.saved_size += size
        item.saved, item.size = where, size


class JobStore:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def load(self) -> dict[int, Job]:
        jobs = {}
        for number, title, destination, owner, path, retry, listed, state, problem in self._db.execute(
            "SELECT id, title, destination, owner, folder, retry, listed, state, problem FROM jobs"
        ):
            folder = FolderRef(member=owner, path=path) if owner else None
            jobs[number] = Job(
                number,
                title,
                Path(os.fsdecode(destination)),
                folder,
                bool(retry),
                bool(listed),
                state,
                problem,
            )
        sql = "SELECT number, file, size, path, saved, failure FROM items WHERE job = ? ORDER BY number"
        for job in jobs.values():
            job.set_items(
                Item(number, file, size, path, saved and Path(os.fsdecode(saved)), failure)
                for number, file, size, path, saved, failure in self._db.execute(sql, (job.id,))
            )
        return jobs

    def create(
        self, title: str, destination: Path, folder: FolderRef | None, retry: bool, items: list[Item]
    ) -> Job:
        row = (
            title,
            os.fsencode(destination),
            folder and folder.member,
            folder and folder.path,
            retry,
            bool(items),
        )
        with transaction(self._db):
            number = self._db.execute(
                "INSERT INTO jobs VALUES (NULL, ?, ?, ?, ?, ?, ?, 'running', '', '{}')", row
            ).lastrowid
            job = Job(number or 0, title, destination, folder, retry, listed=bool(items))
            job.set_items(items)
            self._put_items(job, items)
        return job

    def save(self, job: Job, items: list[Item]) -> None:
        with transaction(self._db):
            self._db.execute(
                "UPDATE jobs SET retry = ?, listed = ?, state = ?, problem = ? WHERE id = ?",
                (job.retry, job.listed, job.state, _storable(job.problem), job.id),
            )
            self._put_items(job, items)

    def _put_items(self, job: Job, items: list[Item]) -> None:
        rows = [
            (
                job.id,
                i.number,
                i.file,
                i.size,
                i.path,
                i.saved and os.fsencode(i.saved),
                i.failure and _storable(i.failure),
            )
            for i in items
        ]
        self._db.executemany("REPLACE INTO items VALUES (?, ?, ?, ?, ?, ?, ?, NULL, 0, '')", rows)

    def delete(self, job: Job) -> None:
        with transaction(self._db):
            self._db.execute("DELETE FROM items WHERE job = ?", (job.id,))
            self._db.execute("DELETE FROM jobs WHERE id = ?", (job.id,))


def _storable(message: str) -> str:
    """Make a message safe to store. It may quote a local path that is not valid UTF-8."""
    return message.encode(errors="replace").decode()
