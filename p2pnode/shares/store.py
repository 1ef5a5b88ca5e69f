"""Caches the hashes of shared files, and tracks which files have been published to the supernode.

The `files` table has a row for each shared path, and `published` holds what the supernode has acknowledged.
Every change adds its path to `unpublished`, from which `changes` builds the next update. A row with `modified
= -1` matches no file's stamp, so the next scan hashes that file again.
"""

import functools
import json
import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from nodekit.storage.database import open_database, transaction
from p2pnode.shares.reading import Stamp
from protocol.files import PIECE_SIZE
from protocol.limits import MAX_BATCH
from protocol.messages import Entry, ShareUpdate
from protocol.paths import EMPTY_DIGEST, paths_under, toggle_in_digest

# A file that vanishes keeps its hashes for this long, in case it was moved or comes back.
ABSENT_RETENTION = 7 * 86400.0
# A move is recognised if the new folder is scanned within this many seconds after the old one.
_LONGEST_MOVE = 10.0
_PIECE_LISTS_KEPT = 16

_MIGRATIONS = [
    """
    CREATE TABLE files (
        path TEXT PRIMARY KEY, folder TEXT, local BLOB, size INTEGER, modified INTEGER, changed INTEGER,
        inode INTEGER, file TEXT, absent_since REAL, hashes BLOB
    );
    CREATE INDEX files_by_folder ON files (folder);
    CREATE INDEX files_by_inode ON files (inode);
    CREATE INDEX files_by_id ON files (file);
    CREATE INDEX files_present ON files (path, size) WHERE absent_since IS NULL;
    CREATE TABLE published (path TEXT PRIMARY KEY, file TEXT, size INTEGER) WITHOUT ROWID;
    CREATE TABLE unpublished (number INTEGER PRIMARY KEY AUTOINCREMENT, path TEXT UNIQUE);
    CREATE TABLE digest (id INTEGER PRIMARY KEY CHECK (id = 0), digest BLOB)
    """,
    # Version 1 of this database gave a new file the hashes of a deleted file with the same inode, size and
    # date. This migration therefore has every file read again. Files that may have received another file's
    # hashes are not listed until they have been read.
    """
    ALTER TABLE files ADD COLUMN confirmed INTEGER NOT NULL DEFAULT 0;
    DROP INDEX files_by_inode;
    CREATE INDEX files_by_stamp ON files (size, modified, inode);
    CREATE INDEX files_unconfirmed ON files (path) WHERE NOT confirmed AND absent_since IS NULL;
    UPDATE files SET modified = -1, absent_since = coalesce(absent_since, strftime('%s', 'now'))
    WHERE (size, modified, inode) IN (SELECT size, modified, inode FROM files GROUP BY 1, 2, 3 HAVING count(*) > 1);
    REPLACE INTO unpublished (path) SELECT path FROM files WHERE modified = -1
    """,
]
_MARK = "REPLACE INTO unpublished (path) "
_PRESENT_UNDER = "absent_since IS NULL AND path > ? AND path < ?"


class SharedFile(NamedTuple):
    path: str
    local: str
    stamp: Stamp
    inode: int
    file: str
    hashes: bytes
    confirmed: bool = True  # False until the file's content has been read under this path


# Holds the three fields of a file's stamp, whether the file is present, and its inode. It is a plain tuple
# for speed, since a rescan makes one for every file.
Cached = tuple[int, int, int, bool, int]


class Changes(NamedTuple):
    """One update for the supernode, with the values to store once the supernode has acknowledged it."""

    update: ShareUpdate
    digest: bytes
    last_number: int


class ShareStore:
    """The database of shared files, which any thread may use.

    A damaged database is replaced by an empty one, and the files are then hashed again.
    """

    def __init__(self, home: Path) -> None:
        self._db = open_database(home / "shares.db", _MIGRATIONS, cache=True)
        self._lock = threading.Lock()
        # The number and size of files, by label. After the first count they are updated with each change,
        # because users ask for them repeatedly during a first scan.
        self._totals: dict[str, tuple[int, int]] = {}
        # Piece lists are cached, because every request for a few pieces needs the whole list. The list of one
        # file ID never changes.
        self._hashes = functools.lru_cache(_PIECE_LISTS_KEPT)(self._read_hashes)

    def close(self) -> None:
        with self._lock:  # a scan that was stuck on a dead drive may wake up at any time
            self._db.close()

    def in_folder(self, folder: str) -> dict[str, Cached]:
        with self._lock:
            rows = self._db.execute(
                "SELECT path, size, modified, changed, absent_since IS NULL, inode FROM files WHERE folder = ?",
                (folder,),
            )
            return {row[0]: row[1:] for row in rows}

    def folders_under(self, folder: str) -> set[str]:
        """Return `folder` and every folder below it that has files in the store."""
        with self._lock:
            rows = self._db.execute(
                "SELECT DISTINCT folder FROM files WHERE folder > ? AND folder < ?", paths_under(folder)
            )
            return {folder, *(name for (name,) in rows)}

    def knows(self, label: str) -> bool:
        """Say whether the store has the hashes of any file of this share."""
        with self._lock:
            sql = "SELECT 1 FROM files WHERE path > ? AND path < ? LIMIT 1"
            return bool(self._db.execute(sql, paths_under(label)).fetchall())

    def at_path(self, path: str) -> list[SharedFile]:
        return self._select("path = ?", path)

    def lookalikes(self, inode: int, stamp: Stamp) -> list[SharedFile]:
        """Return files with this inode, size and date that are shared, or were shared until a moment ago."""
        condition = "size = ? AND modified = ? AND inode = ? AND (absent_since IS NULL OR absent_since > ?)"
        return self._select(condition, stamp.size, stamp.modified, inode, time.time() - _LONGEST_MOVE)

    def unconfirmed(self, label: str, most: int) -> list[SharedFile]:
        """Return up to `most` files whose hashes have not been checked yet. Their `hashes` field is empty."""
        with self._lock:
            rows = self._db.execute(
                f"""SELECT path, local, size, modified, changed, inode, file FROM files INDEXED BY files_unconfirmed
                    WHERE NOT confirmed AND {_PRESENT_UNDER} LIMIT ?""",
                (*paths_under(label), most),
            ).fetchall()
        return [
            SharedFile(path, os.fsdecode(local), Stamp(*stamp), inode, file, b"", confirmed=False)
            for path, local, *stamp, inode, file in rows
        ]

    def confirm(self, copy: SharedFile) -> None:
        with self._lock:
            self._db.execute(
                "UPDATE files SET confirmed = 1 WHERE path = ? AND file = ?", (copy.path, copy.file)
            )

    def unconfirm_equal_stamps(self, label: str) -> None:
        """Mark files as unconfirmed if they have equal stamps but different content.

        Two such files could have swapped names without any stamp showing it, so they must be read again.
        """
        with self._lock:
            self._db.execute(
                """UPDATE files SET confirmed = 0 WHERE path > ?1 AND path < ?2 AND (size, modified, changed) IN (
                       SELECT size, modified, changed FROM files WHERE path > ?1 AND path < ?2 AND modified = changed
                       GROUP BY 1, 2, 3 HAVING min(file) != max(file))""",
                paths_under(label),
            )

    def copies(self, file: str) -> list[SharedFile]:
        return self._select("file = ? AND absent_since IS NULL", file)

    def small_copies(self, files: Iterable[str]) -> dict[str, SharedFile]:
        """Return one shared copy of each of these files that the peer has, by file ID.

        Only files of one piece are found. Their hashes bypass the cache of piece lists, since they are not
        worth caching.
        """
        with self._lock:
            rows = self._db.execute(
                """SELECT path, local, size, modified, changed, inode, file, hashes FROM files INDEXED BY files_by_id
                   WHERE file IN (SELECT value FROM json_each(?)) AND absent_since IS NULL AND size <= ?""",
                (json.dumps(list(files)), PIECE_SIZE),
            ).fetchall()
        return {
            file: SharedFile(path, os.fsdecode(local), Stamp(*stamp), inode, file, hashes)
            for path, local, *stamp, inode, file, hashes in rows
        }

    def _select(self, condition: str, *values: object) -> list[SharedFile]:
        columns = "path, local, size, modified, changed, inode, file, confirmed"
        with self._lock:
            rows = self._db.execute(
                f"SELECT {columns} FROM files WHERE {condition} LIMIT 3", values
            ).fetchall()
            return [
                SharedFile(
                    path, os.fsdecode(local), Stamp(*stamp), inode, file, self._hashes(file), bool(confirmed)
                )
                for path, local, *stamp, inode, file, confirmed in rows
            ]

    def _read_hashes(self, file: str) -> bytes:
        sql = "SELECT hashes FROM files WHERE file = ? ORDER BY modified = -1 LIMIT 1"
        hashes: bytes = self._db.execute(sql, (file,)).fetchone()[0]
        return hashes

    def totals(self, label: str, without: Iterable[str]) -> tuple[int, int]:
        """Return the number and total size of the files in one share, or in all shares if `label` is empty.

        Files whose IDs are in `without` are not counted.
        """
        with self._lock:
            if label not in self._totals:
                self._totals[label] = self._count(label)
            count, size = self._totals[label]
            for file in without:
                sql = f"SELECT size FROM files INDEXED BY files_by_id WHERE file = ? AND {_PRESENT_UNDER}"
                for (left_out,) in self._db.execute(sql, (file, *paths_under(label))):
                    count, size = count - 1, size - left_out
        return count, size

    def _count(self, label: str) -> tuple[int, int]:
        sql = f"SELECT count(*), total(size) FROM files INDEXED BY files_present WHERE {_PRESENT_UNDER}"
        count, size = self._db.execute(sql, paths_under(label)).fetchone()
        return count, int(size)

    def apply(
        self, found: Sequence[SharedFile], gone: Sequence[str], unless: Callable[[], bool] = bool
    ) -> None:
        """Store the `found` files and mark the `gone` paths as absent, unless `unless` returns true.

        `unless` is called under the lock, so that a scan cannot add files to a share that was just withdrawn.
        """
        db, now = self._db, time.time()
        sizes, paths = {each.path: each.stamp.size for each in found}, [*gone, *(each.path for each in found)]
        rows = [
            (path, path.rpartition("/")[0], os.fsencode(local), *stamp, inode, file, hashes, confirmed)
            for path, local, stamp, inode, file, hashes, confirmed in found
        ]
        listed = (json.dumps(paths, ensure_ascii=False),)
        with self._lock:
            if unless():
                return
            with transaction(db):
                before = db.execute(
                    """SELECT path, size FROM files INDEXED BY files_present
                       WHERE absent_since IS NULL AND path IN (SELECT value FROM json_each(?))""",
                    listed,
                ).fetchall()
                db.executemany("UPDATE files SET absent_since = ? WHERE path = ?", [(now, p) for p in gone])
                db.executemany("REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?, NULL, ?, ?)", rows)
                db.execute(_MARK + "SELECT value FROM json_each(?)", listed)
            self._recount(before, -1)
            self._recount(sizes.items(), 1)

    def _recount(self, files: Iterable[tuple[str, int]], sign: int) -> None:
        for path, size in files:
            for label in ("", path.partition("/")[0]):
                if total := self._totals.get(label):
                    self._totals[label] = total[0] + sign, total[1] + sign * size

    def distrust(self, copy: SharedFile) -> None:
        """Have a file hashed again under all its names, because its bytes no longer match its hashes.

        The file's stamps may show no change.
        """
        with self._lock:
            self._db.execute(
                "UPDATE files SET modified = -1 WHERE inode = ? AND file = ?", (copy.inode, copy.file)
            )
            self._hashes.cache_clear()

    def distrust_paths(self, paths: Iterable[str]) -> None:
        """Make the next scan hash the files at or below these paths, even if their stamps are unchanged."""
        with self._lock, transaction(self._db):
            self._db.executemany(
                "UPDATE files SET modified = -1 WHERE path = ? OR (path > ? AND path < ?)",
                [(path, *paths_under(path)) for path in paths],
            )

    def withdraw(self, folder: str) -> None:
        """Stop sharing everything below a folder, but keep its hashes."""
        with self._lock, transaction(self._db):
            self._totals.clear()
            self._db.execute(_MARK + f"SELECT path FROM files WHERE {_PRESENT_UNDER}", paths_under(folder))
            self._db.execute(
                f"UPDATE files SET absent_since = ? WHERE {_PRESENT_UNDER}",
                (time.time(), *paths_under(folder)),
            )

    def prune(self, offline: Iterable[str]) -> None:
        """Forget files that have been absent for long, except those of shares that are merely offline."""
        bounds = [bound for folder in offline for bound in paths_under(folder)]
        spared = " AND NOT (path > ? AND path < ?)" * (len(bounds) // 2)
        with self._lock:
            self._db.execute(
                f"DELETE FROM files WHERE absent_since < ?{spared}", (time.time() - ABSENT_RETENTION, *bounds)
            )

    def reconsider(self, file: str) -> None:
        """Queue every path of a file ID, so that `changes` decides again whether to publish it."""
        with self._lock:
            self._db.execute(_MARK + "SELECT path FROM files WHERE file = ?", (file,))

    def digest(self) -> bytes:
        with self._lock:
            row = self._db.execute("SELECT digest FROM digest").fetchone()
        return row[0] if row else EMPTY_DIGEST

    def forget_published(self) -> None:
        with self._lock, transaction(self._db):
            self._db.execute("DELETE FROM published")
            self._db.execute("DELETE FROM digest")
            self._db.execute(_MARK + "SELECT path FROM files WHERE absent_since IS NULL")

    def changes(self, offers: Callable[[str], bool]) -> Changes | None:
        """Return the next batch of differences between the shared and the published files, or None."""
        with self._lock:
            rows = self._db.execute(
                """SELECT number, u.path, f.file, f.size, p.file, p.size FROM unpublished u
                   LEFT JOIN files f ON f.path = u.path AND f.absent_since IS NULL
                   LEFT JOIN published p ON p.path = u.path ORDER BY number LIMIT ?""",
                (MAX_BATCH,),
            ).fetchall()
        added, removed, toggled = [], [], []
        for _, path, shared, size, old, old_size in rows:
            file = shared if shared and offers(shared) else None
            if file == old:
                continue
            if old:
                toggled.append((path, old, old_size))
            if file:
                toggled.append((path, file, size))
                added.append(Entry(path=path, file=file, size=size))
            else:
                removed.append(path)
        if not rows:
            return None
        return Changes(
            ShareUpdate(removed=removed, added=added), toggle_in_digest(self.digest(), toggled), rows[-1][0]
        )

    def note_published(self, changes: Changes) -> None:
        db, update = self._db, changes.update
        with self._lock, transaction(db):
            db.executemany("DELETE FROM published WHERE path = ?", [(path,) for path in update.removed])
            db.executemany(
                "REPLACE INTO published VALUES (?, ?, ?)", [(e.path, e.file, e.size) for e in update.added]
            )
            db.execute("DELETE FROM unpublished WHERE number <= ?", (changes.last_number,))
            db.execute("REPLACE INTO digest VALUES (0, ?)", (changes.digest,))

    def begin_mesh_copy(self) -> None:
        """Start to queue changes for the mesh's catalogue too, beginning with every shared file."""
        with self._lock:
            self._db.executescript(
                """CREATE TEMP TABLE IF NOT EXISTS mesh_pending (path TEXT PRIMARY KEY);
                   CREATE TEMP TRIGGER IF NOT EXISTS queue_for_mesh AFTER INSERT ON unpublished
                   BEGIN REPLACE INTO mesh_pending VALUES (new.path); END;
                   REPLACE INTO mesh_pending SELECT path FROM files WHERE absent_since IS NULL"""
            )

    def take_mesh_changes(self, offers: Callable[[str], bool]) -> ShareUpdate | None:
        """Remove and return the next batch of changes that are queued for the mesh's catalogue, or None."""
        with self._lock, transaction(self._db):
            rows = self._db.execute(
                """SELECT u.path, file, size FROM mesh_pending u
                   LEFT JOIN files f ON f.path = u.path AND absent_since IS NULL LIMIT ?""",
                (MAX_BATCH,),
            ).fetchall()
            self._db.executemany("DELETE FROM mesh_pending WHERE path = ?", [row[:1] for row in rows])
        added = [Entry(path=path, file=file, size=size) for path, file, size in rows if file and offers(file)]
        return ShareUpdate(removed=[row[0] for row in rows], added=added) if rows else None
