"""Keeps facts in SQLite. New facts wait in memory, and are written in groups."""

import logging
import secrets
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from pathlib import Path

from pydantic import ValidationError

from nodekit.storage.database import connect, open_database, transaction
from nodekit.worker import Worker
from protocol.limits import MAX_FACTS
from protocol.records import Fact

log = logging.getLogger(__name__)

# Never change a migration that has been released. Add a new one instead.
_MIGRATIONS = [
    """
    CREATE TABLE local (id INTEGER PRIMARY KEY CHECK (id = 0), origin TEXT, inode TEXT, now REAL);
    CREATE TABLE progress (origin TEXT PRIMARY KEY, version INTEGER NOT NULL);
    CREATE TABLE facts (
        kind TEXT, key TEXT, origin TEXT, version INTEGER, at REAL, subject TEXT, value TEXT,
        PRIMARY KEY (kind, key, origin)
    );
    CREATE INDEX facts_in_order ON facts (origin, version);
    CREATE INDEX facts_by_age ON facts (kind, at);
    CREATE INDEX facts_by_subject ON facts (kind, subject, at) WHERE subject != ''
    """
]
_COLUMNS = ("kind", "key", "origin", "version", "at", "subject", "value")
_SELECT = f"SELECT {', '.join(_COLUMNS)} FROM facts"


class FactStore:
    """The facts of every origin, both those on disk and those that wait to be written.

    `progress` holds the version up to which the store has each origin's facts. `durable` holds the version up
    to which they are on disk.
    """

    def __init__(self, path: Path) -> None:
        self._writer = open_database(path, _MIGRATIONS, durable=True)
        self._reader = connect(path)
        self._worker = Worker("ledger")
        self._unwritten = defaultdict[str, dict[str, dict[str, Fact]]](dict)  # by kind, key and origin
        self.progress: dict[str, int] = dict(self._reader.execute("SELECT origin, version FROM progress"))
        self.durable = dict(self.progress)
        self._bad_rows: set[tuple[object, ...]] = set()
        origin, inode, now = self._reader.execute("SELECT origin, inode, now FROM local").fetchone() or (
            "",
            "",
            0.0,
        )
        self.stopped_at: float = now
        self.origin: str = origin
        self._inode = str(path.stat().st_ino)
        if inode != self._inode:
            self.take_new_origin()

    def take_new_origin(self) -> None:
        """Write future facts under a new origin.

        A copied or restored ledger must do this, because the original may have used further versions since.
        """
        self.origin = secrets.token_hex(8)

    def close(self) -> None:
        self._worker.close()
        self._reader.close()
        self._writer.close()

    def _facts(self, rows: Iterable[tuple[object, ...]]) -> Iterator[Fact]:
        """Turn rows into facts. An invalid row is left out, and is logged once."""
        for row in rows:
            try:
                yield Fact.model_validate(dict(zip(_COLUMNS, row, strict=True)))
            except ValidationError:
                if row[:3] not in self._bad_rows:
                    self._bad_rows.add(row[:3])
                    log.warning("the ledger's %.64s entry %.200s cannot be read, and is not used", *row[:2])

    def about(self, kind: str, key: str) -> list[Fact]:
        """Return every origin's fact about one key, in order of origin."""
        rows = self._reader.execute(f"{_SELECT} WHERE kind = ? AND key = ?", (kind, key))
        by_origin = {fact.origin: fact for fact in self._facts(rows)} | self._unwritten[kind].get(key, {})
        return [by_origin[origin] for origin in sorted(by_origin)]

    def stored(self, kind: str) -> Iterator[tuple[str, list[Fact]]]:
        rows = self._reader.execute(f"{_SELECT} WHERE kind = ? ORDER BY key, origin", (kind,))
        return ((key, list(facts)) for key, facts in groupby(self._facts(rows), lambda fact: fact.key))

    def recent_keys(self, kind: str, subject: str, since: float) -> set[str]:
        sql = "SELECT key FROM facts WHERE kind = ? AND subject = ? AND subject != '' AND at >= ?"
        return {key for (key,) in self._reader.execute(sql, (kind, subject, since))} | {
            fact.key for fact in self._waiting(kind) if fact.subject == subject
        }

    def _waiting(self, kind: str) -> Iterator[Fact]:
        return (fact for facts in self._unwritten[kind].values() for fact in facts.values())

    async def keys_where(self, kind: str, clauses: str, *values: object) -> list[str]:
        """Return the keys that match SQL `clauses`.

        This may read the whole table, so it uses the writer's thread.
        """
        sql = f"SELECT key FROM facts WHERE kind = ? {clauses}"
        return await self._worker.run(lambda: [key for (key,) in self._writer.execute(sql, (kind, *values))])

    def put(self, kind: str, key: str, value: str, now: float, subject: str = "") -> None:
        version = self.progress[self.origin] = self.progress.get(self.origin, 0) + 1
        fact = Fact(
            kind=kind, key=key, origin=self.origin, version=version, at=now, subject=subject, value=value
        )
        self._unwritten[kind].setdefault(key, {})[self.origin] = fact

    def merge(self, fact: Fact) -> bool:
        """Keep another origin's fact if it supersedes the one known here, and say whether it was kept."""
        known = next((each for each in self.about(fact.kind, fact.key) if each.origin == fact.origin), None)
        if known and not fact.supersedes(known):
            return False
        self._unwritten[fact.kind].setdefault(fact.key, {})[fact.origin] = fact
        return True

    def after(self, origin: str, version: int) -> tuple[list[Fact], int]:
        """Return the next batch of an origin's facts after `version`, and the version that the batch reaches.

        Only facts that are on disk are sent, so that a crash cannot make an origin use a version twice.
        """
        through = self.durable[origin]
        sql = f"{_SELECT} WHERE origin = ? AND version > ? AND version <= ? ORDER BY version LIMIT ?"
        rows = self._reader.execute(sql, (origin, version, through, MAX_FACTS)).fetchall()
        if len(rows) == MAX_FACTS:
            through = rows[-1][_COLUMNS.index("version")]
        return list(self._facts(rows)), through

    async def write(self, now: float) -> bool:
        """Write the waiting facts, and say whether there was anything to write.

        Calls must not overlap. A failure raises sqlite3.Error.
        """
        facts = [fact for kind in self._unwritten for fact in self._waiting(kind)]
        progress, origin = dict(self.progress), self.origin
        if not facts and progress == self.durable:
            return False

        def store(db: sqlite3.Connection) -> None:
            rows = [[getattr(fact, column) for column in _COLUMNS] for fact in facts]
            db.executemany("REPLACE INTO facts VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
            db.executemany("REPLACE INTO progress VALUES (?, ?)", progress.items())
            db.execute("REPLACE INTO local VALUES (0, ?, ?, ?)", (origin, self._inode, now))

        await self._in_transaction(store)
        self.durable = progress
        for fact in facts:
            waiting = self._unwritten[fact.kind][fact.key]
            if waiting[fact.origin] is fact:
                del waiting[fact.origin]
                if not waiting:
                    del self._unwritten[fact.kind][fact.key]
        return True

    async def prune(self, kind: str, before: float, quota: int, now: float) -> None:
        """Delete the keys that have had no new fact since `before`, and all but each subject's latest `quota`."""

        def delete(db: sqlite3.Connection) -> None:
            db.execute(
                """DELETE FROM facts WHERE kind = ?1 AND at < ?2 AND NOT EXISTS (
                       SELECT 1 FROM facts later
                       WHERE later.kind = ?1 AND later.key = facts.key AND +later.at >= ?2)""",
                (kind, before),
            )
            theirs = "FROM facts WHERE kind = ?1 AND subject != ''"
            for (subject,) in db.execute(
                f"SELECT subject {theirs} GROUP BY 1 HAVING count(*) > ?2", (kind, quota)
            ).fetchall():
                db.execute(
                    f"""DELETE FROM facts WHERE kind = ?1 AND key IN (
                            SELECT key {theirs} AND subject = ?2 ORDER BY at DESC LIMIT -1 OFFSET ?3)""",
                    (kind, subject, quota),
                )
            db.execute("UPDATE local SET now = ?", (now,))

        await self._in_transaction(delete)

    async def _in_transaction(self, work: Callable[[sqlite3.Connection], None]) -> None:
        def run() -> None:
            with transaction(self._writer):
                work(self._writer)

        await self._worker.run(run)
