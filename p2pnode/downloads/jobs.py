"""Defines the jobs that the user has asked to download, and stores them in the peer's database."""

import dataclasses
import json
import os
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from nodekit.storage.database import replace_rows, transaction
from protocol.messages import Extra, FolderRef

ENDED_JOBS_KEPT = 100
GONE = "nobody shares this file now"  # the failure of a file that is listed nowhere
MAX_NAMED = 1000  # paths that a job's report names for one finding; any others are only counted

State = Literal["running", "paused", "done", "failed", "refused", "cancelled"]
# What saving a file came to. `beside` means that a file of the user's has its name, so that it got a number.
# `edited` means that the user has changed the copy of this very version, so that nothing was saved.
Outcome = Literal["", "added", "replaced", "unchanged", "beside", "edited"]
Finding = Literal[
    "edited",  # the user has changed these files
    "beside",  # these were saved under a numbered name
    "own",  # the user has added these
    "removed",  # the owner has removed these, and they are still here
    "pruned",  # the owner has removed these, and they were moved to the old versions
    "unmoved",  # the owner has removed these, and they could not be moved to the old versions
    "unreadable",  # the owner no longer lists these, perhaps only because it cannot read them
    "held_back",  # these are executable at the owner's, and not here
    "outside_links",  # these links were not made, because they lead out of the folder
    "unmade",  # these links or folders were not made, because the drive or a file of the user's prevents it
    "unmarked",  # the drive did not take the date or the executable bit of these
]


@dataclass(eq=False)
class Item:
    """One file of a job. If only its ID is known, the rest comes from its first provider."""

    number: int
    file: str
    size: int | None
    path: str | None  # starts with the name of the downloaded folder, if there is one
    saved: Path | None = None
    failure: str | None = None
    modified: int | None = None
    executable: bool = False
    outcome: Outcome = ""

    @property
    def ended(self) -> bool:
        return self.saved is not None or self.failure is not None


@dataclass
class Details:
    """The user's choices for a job, the places that it saves in, and what it has found there."""

    executable: bool = False  # apply the owner's executable bits
    prune: bool = False  # move what the owner has removed to the old versions
    front: int = 0  # 0 unless the job was moved to the front; the latest move has the highest number
    wanted: str = ""  # PEER:FOLDER, for as long as it is not known which member that means
    follows: str = ""  # for one file, the MEMBER:PATH at which a newer version may appear
    roots: dict[str, str] = field(default_factory=dict)  # the local path of each downloaded folder, by name
    old_versions: str = ""  # the folder to which this job has moved old versions
    old_size: int = 0  # the size of all the old versions in the destination
    counts: dict[Finding, int] = field(default_factory=dict)
    named: dict[Finding, list[str]] = field(default_factory=dict)
    left_out: int = 0  # entries that the owner's side does not share
    unsettled: int = 0  # those of them that the owner was still writing
    lacks_details: bool = False  # the listing came through an earlier release, and has only files
    owner_away: bool = False  # the listing is the one that the owner left when it went offline

    def note(self, finding: Finding, local: str) -> None:
        named = self.named.setdefault(finding, [])
        if local not in named:
            self.counts[finding] = self.counts.get(finding, 0) + 1
            if len(named) < MAX_NAMED:
                named.append(local)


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
    details: Details = field(default_factory=Details)
    items: list[Item] = field(default_factory=list, init=False)
    urgent: Item | None = field(default=None, init=False)  # the file that the user is waiting for
    # These are running totals, because progress is polled several times a second and a job may have very many
    # files.
    known_size: int = field(default=0, init=False)
    saved_files: int = field(default=0, init=False)
    saved_size: int = field(default=0, init=False)
    outcomes: dict[Outcome, int] = field(default_factory=dict, init=False)
    paused_size: int = field(default=0, init=False)  # bytes in its partial files when it was paused

    def set_items(self, items: Iterable[Item]) -> None:
        self.items, self.outcomes = list(items), {}
        self.known_size = sum(item.size or 0 for item in self.items)
        self.saved_files = self.saved_size = 0
        for item in self.items:
            if item.saved:
                self._count(item)

    def note_saved(self, item: Item, where: Path, size: int, outcome: Outcome = "added") -> None:
        self.known_size += size - (item.size or 0)
        item.saved, item.size, item.outcome = where, size, outcome
        self._count(item)

    def _count(self, item: Item) -> None:
        self.saved_files += 1
        self.saved_size += item.size or 0
        self.outcomes[item.outcome] = self.outcomes.get(item.outcome, 0) + 1


class JobStore:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def load(self) -> dict[int, Job]:
        jobs = {}
        rows = self._db.execute(
            "SELECT id, title, destination, owner, folder, retry, listed, state, problem, details FROM jobs"
        )
        for number, title, destination, owner, path, retry, listed, state, problem, details in rows:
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
                Details(**json.loads(details)),
            )
        sql = """SELECT number, file, size, path, saved, failure, modified, executable, outcome FROM items
                 WHERE job = ? ORDER BY number"""
        for job in jobs.values():
            job.set_items(
                Item(
                    number,
                    file,
                    size,
                    path,
                    saved and Path(os.fsdecode(saved)),
                    failure,
                    modified,
                    bool(executable),
                    outcome,
                )
                for number, file, size, path, saved, failure, modified, executable, outcome in self._db.execute(
                    sql, (job.id,)
                )
            )
        return jobs

    def create(
        self,
        title: str,
        destination: Path,
        folder: FolderRef | None,
        retry: bool,
        items: list[Item],
        details: Details | None = None,
    ) -> Job:
        with transaction(self._db):
            number = self._db.execute(
                "INSERT INTO jobs VALUES (NULL, ?, ?, NULL, NULL, 0, 0, 'running', '', '{}')",
                (title, os.fsencode(destination)),
            ).lastrowid
            job = Job(
                number or 0, title, destination, folder, retry, bool(items), details=details or Details()
            )
            job.set_items(items)
            self._put(job, items)
        return job

    def save(self, job: Job, items: list[Item], extras: Iterable[Extra] | None = None) -> None:
        """Store the job and some of its items. `extras` replaces the job's list of folders and links."""
        with transaction(self._db):
            self._put(job, items)
            if extras is not None:
                self._db.execute("DELETE FROM job_extras WHERE job = ?", (job.id,))
                self._db.executemany(
                    "INSERT INTO job_extras VALUES (?, ?)", [(job.id, extra.pack()) for extra in extras]
                )

    def extras(self, job: Job) -> list[Extra]:
        rows = self._db.execute("SELECT extra FROM job_extras WHERE job = ? ORDER BY rowid", (job.id,))
        return [Extra.unpack(extra) for (extra,) in rows]

    def _put(self, job: Job, items: list[Item]) -> None:
        details = {each.name: getattr(job.details, each.name) for each in dataclasses.fields(Details)}
        self._db.execute(
            """UPDATE jobs SET owner = ?, folder = ?, retry = ?, listed = ?, state = ?, problem = ?, details = ?
               WHERE id = ?""",
            (
                job.folder and job.folder.member,
                job.folder and job.folder.path,
                job.retry,
                job.listed,
                job.state,
                _storable(job.problem),
                json.dumps(details),
                job.id,
            ),
        )
        rows = [
            (
                job.id,
                i.number,
                i.file,
                i.size,
                i.path,
                i.saved and os.fsencode(i.saved),
                i.failure and _storable(i.failure),
                i.modified,
                i.executable,
                i.outcome,
            )
            for i in items
        ]
        replace_rows(self._db, "items", rows)

    def delete(self, job: Job) -> None:
        with transaction(self._db):
            self._db.execute("DELETE FROM items WHERE job = ?", (job.id,))
            self._db.execute("DELETE FROM job_extras WHERE job = ?", (job.id,))
            self._db.execute("DELETE FROM jobs WHERE id = ?", (job.id,))


def _storable(message: str) -> str:
    """Make a message safe to store. It may quote a local path that is not valid UTF-8."""
    return message.encode(errors="replace").decode()
