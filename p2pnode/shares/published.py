"""Works out which changes the supernode's catalogue and the mesh's catalogue still lack.

Every change to a file, folder or link adds its path to the table `unpublished`. The tables `published` and
`published_extras` hold what the supernode has acknowledged, and the next update is the difference. A supernode
of an earlier release stores no details, so it is sent none, and its digest covers none.
"""

import json
import sqlite3
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from nodekit.storage.database import replace_rows, transaction
from protocol.limits import MAX_BATCH, MAX_EXTRAS, MAX_PAYLOAD
from protocol.messages import Entry, ShareUpdate
from protocol.messages.shares import EXTRA_FIELDS, digested_entry, digested_extra, extra_as_row, extra_of_row
from protocol.paths import EMPTY_DIGEST, toggle_in_digest

MARK = "REPLACE INTO unpublished (path) "
_EVERY_PATH = "SELECT path FROM files WHERE absent_since IS NULL UNION ALL SELECT path FROM extras"
# At up to four bytes a character, this much text leaves room in a frame for the other fields.
_MOST_CHARACTERS = MAX_PAYLOAD // 5
_LISTED = "path IN (SELECT value FROM json_each(?))"

# The fields of an Entry or an Extra in their order, by path.
_Rows = dict[str, tuple[Any, ...]]


class Changes(NamedTuple):
    """One update for the supernode, with the values to store once the supernode has acknowledged it."""

    update: ShareUpdate
    digest: bytes
    last_number: int
    entries: int  # the paths that come, go or get other content, as opposed to those that only get details


class Published:
    """The part of the store that remembers what has been published. Any thread may use it."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._lock = threading.Lock()

    def reconsider(self, file: str) -> None:
        """Queue every path of a file ID, so that `changes` decides again whether to publish it."""
        with self._lock:
            self._db.execute(MARK + "SELECT path FROM files WHERE file = ?", (file,))

    def is_in_step(self, digest: bytes, detailed: bool) -> bool:
        """Say whether a supernode with this digest has all that was published, and can store it."""
        with self._lock:
            published, has_details = self._digest()
        return digest == published and (detailed or not has_details)

    def begin_details(self) -> None:
        """Queue the details of everything, if none have been published yet. The files stay listed meanwhile."""
        with self._lock:
            digest, has_details = self._digest()
            if not has_details:
                with transaction(self._db):
                    self._db.execute("REPLACE INTO digest VALUES (0, ?, 1)", (digest,))
                    self._db.execute(MARK + _EVERY_PATH)

    def _digest(self) -> tuple[bytes, bool]:
        row = self._db.execute("SELECT digest, detailed FROM digest").fetchone()
        return (row[0], bool(row[1])) if row else (EMPTY_DIGEST, False)

    def forget_published(self, detailed: bool) -> None:
        """Queue everything again, for a supernode that has nothing and does or does not store details."""
        with self._lock, transaction(self._db):
            self._db.execute("DELETE FROM published")
            self._db.execute("DELETE FROM published_extras")
            self._db.execute("REPLACE INTO digest VALUES (0, ?, ?)", (EMPTY_DIGEST, detailed))
            self._db.execute(MARK + _EVERY_PATH)

    def changes(self, offers: Callable[[str], bool]) -> Changes | None:
        """Return the next batch of differences between what is shared and what is published, or None."""
        with self._lock:
            sql = "SELECT path, number FROM unpublished ORDER BY number LIMIT ?"
            queued: dict[str, int] = dict(self._db.execute(sql, (MAX_BATCH,)))
            if not queued:
                return None
            listed, (digest, detailed) = json.dumps(list(queued), ensure_ascii=False), self._digest()
            entries, extras = self._shared(listed, offers, detailed)
            old_entries = self._rows("SELECT * FROM published", listed)
            old_extras = self._rows("SELECT * FROM published_extras", listed)
        paths = list(_fitting(list(queued), entries, extras, old_extras))
        files = [path for path in paths if entries.get(path) != old_entries.get(path)]
        others = [path for path in paths if extras.get(path) != old_extras.get(path)]
        toggled = [
            *(
                digested_entry(*rows[path])
                for rows in (entries, old_entries)
                for path in files
                if path in rows
            ),
            *(
                digested_extra(*rows[path])
                for rows in (extras, old_extras)
                for path in others
                if path in rows
            ),
        ]
        update = _update(files, entries, others, extras)
        count = sum(entries.get(path, ())[:3] != old_entries.get(path, ())[:3] for path in files)
        return Changes(update, toggle_in_digest(digest, toggled), queued[paths[-1]], count)

    def _shared(self, listed: str, offers: Callable[[str], bool], detailed: bool) -> tuple[_Rows, _Rows]:
        """Return the entries and the extras that are now shared at the listed paths."""
        details = "date, nullif(executable, 0), nullif(tags, '')" if detailed else "NULL, NULL, NULL"
        files = self._db.execute(
            f"SELECT path, file, size, {details} FROM files WHERE {_LISTED} AND absent_since IS NULL",
            (listed,),
        )
        entries = {row[0]: row for row in files if offers(row[1])}
        extras = f"SELECT {', '.join(EXTRA_FIELDS)} FROM extras"
        return entries, self._rows(extras, listed) if detailed else {}

    def _rows(self, select: str, listed: str) -> _Rows:
        return {row[0]: row for row in self._db.execute(f"{select} WHERE {_LISTED}", (listed,))}

    def note_published(self, changes: Changes) -> None:
        db, update = self._db, changes.update
        entries = [(e.path, e.file, e.size, e.modified, e.executable, e.tags) for e in update.added]
        extras = list(map(extra_as_row, update.extras or ()))
        with self._lock, transaction(db):
            for table, paths in ("published", update.removed), ("published_extras", update.removed_extras):
                db.executemany(f"DELETE FROM {table} WHERE path = ?", [(path,) for path in paths or ()])
            replace_rows(db, "published", entries)
            replace_rows(db, "published_extras", extras)
            db.execute("DELETE FROM unpublished WHERE number <= ?", (changes.last_number,))
            db.execute("REPLACE INTO digest VALUES (0, ?, ?)", (changes.digest, self._digest()[1]))

    def begin_mesh_copy(self) -> None:
        """Start to queue changes for the mesh's catalogue too, beginning with everything that is shared."""
        with self._lock:
            self._db.executescript(
                f"""CREATE TEMP TABLE IF NOT EXISTS mesh_pending (path TEXT PRIMARY KEY);
                    CREATE TEMP TRIGGER IF NOT EXISTS queue_for_mesh AFTER INSERT ON unpublished
                    BEGIN REPLACE INTO mesh_pending VALUES (new.path); END;
                    REPLACE INTO mesh_pending {_EVERY_PATH}"""
            )

    def take_mesh_changes(self, offers: Callable[[str], bool]) -> ShareUpdate | None:
        """Remove and return the next batch of changes that are queued for the mesh's catalogue, or None."""
        with self._lock, transaction(self._db):
            # Any of the paths may have been an extra, so a batch holds no more paths than there may be extras.
            rows = self._db.execute("SELECT path FROM mesh_pending ORDER BY rowid LIMIT ?", (MAX_EXTRAS,))
            paths = [path for (path,) in rows]
            listed = json.dumps(paths, ensure_ascii=False)
            entries, extras = self._shared(listed, offers, detailed=True)
            self._db.execute(f"DELETE FROM mesh_pending WHERE {_LISTED}", (listed,))
        return _update(paths, entries, paths, extras) if paths else None


def _fitting(paths: list[str], entries: _Rows, extras: _Rows, old_extras: _Rows) -> Iterator[str]:
    """Yield as many of the paths as one update has room for."""
    characters = count = 0
    for path in paths:
        characters += len(path) + (len(entries[path][5] or "") if path in entries else 0)
        if path in extras or path in old_extras:
            count += 1
            characters += len(path) + (len(extras[path][2] or "") if path in extras else 0)
        if count > MAX_EXTRAS or characters > _MOST_CHARACTERS:
            return
        yield path


def _update(files: list[str], entries: _Rows, others: list[str], extras: _Rows) -> ShareUpdate:
    """Return the update that sets or removes the entries at `files` and the extras at `others`."""
    added = [
        Entry(path=path, file=file, size=size, modified=date, executable=bool(executable) or None, tags=tags)
        for path, file, size, date, executable, tags in (entries[path] for path in files if path in entries)
    ]
    changed = [extra_of_row(extras[path]) for path in others if path in extras]
    return ShareUpdate(
        added=added,
        removed=[path for path in files if path not in entries],
        extras=changed or None,
        removed_extras=[path for path in others if path not in extras] or None,
    )
