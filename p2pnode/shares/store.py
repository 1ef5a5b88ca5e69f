"""Caches the hashes and details of shared files, and lists the shared folders and links.

The `files` table has a row for each shared file, and `extras` has one for each folder and link. Every change is
queued for `published.py`. A row with `modified = -1` matches no file's stamp, so the next scan hashes that file
again. The file's true date is kept apart from its stamp, in `date`.
"""

import functools
import json
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from nodekit.storage.database import open_database, replace_rows, transaction
from p2pnode.shares.places import Place
from p2pnode.shares.published import MARK, Published
from p2pnode.shares.reading import Stamp
from protocol.files import PIECE_SIZE
from protocol.limits import MAX_BATCH
from protocol.paths import paths_under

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
    # The next scan fills in `executable` and any date that the stamp does not tell, without reading the file.
    # `tags` is NULL until the tags have been read.
    """
    ALTER TABLE files ADD COLUMN date INTEGER;
    ALTER TABLE files ADD COLUMN executable INTEGER;
    ALTER TABLE files ADD COLUMN tags TEXT;
    UPDATE files SET date = modified WHERE modified BETWEEN 0 AND 1 << 62;
    CREATE INDEX files_untagged ON files (path) WHERE tags IS NULL AND absent_since IS NULL;
    CREATE TABLE extras (
        path TEXT PRIMARY KEY, modified INTEGER, link TEXT, left_out INTEGER, unsettled INTEGER,
        unreadable INTEGER, share INTEGER, folder TEXT
    ) WITHOUT ROWID;
    CREATE INDEX extras_by_folder ON extras (folder);
    ALTER TABLE published ADD COLUMN modified INTEGER;
    ALTER TABLE published ADD COLUMN executable INTEGER;
    ALTER TABLE published ADD COLUMN tags TEXT;
    CREATE TABLE published_extras (
        path TEXT PRIMARY KEY, modified INTEGER, link TEXT, left_out INTEGER, unsettled INTEGER,
        unreadable INTEGER, share INTEGER
    ) WITHOUT ROWID;
    ALTER TABLE digest ADD COLUMN detailed INTEGER NOT NULL DEFAULT 0
    """,
]
_WITHIN = "path >= ? AND path < ? AND (path = ? OR path > ?)"  # takes the values of `_within`
_PRESENT_WITHIN = f"absent_since IS NULL AND {_WITHIN}"
_COLUMNS = "path, local, size, modified, changed, inode, file, confirmed, date, executable, tags"


def _within(top: str) -> tuple[str, str, str, str]:
    """Return the bounds of a path and all below it. The path itself counts, since a share may be one file."""
    low, high = paths_under(top)
    return top, high, top, low


class SharedFile(NamedTuple):
    path: str
    local: str
    stamp: Stamp
    inode: int
    file: str
    hashes: bytes
    confirmed: bool = True  # False until the file's content has been read under this path
    date: int | None = None
    executable: bool = False
    tags: str | None = None  # None until they have been read


def _shared_file(row: Sequence[Any], hashes: bytes) -> SharedFile:
    path, local, *stamp, inode, file, confirmed, date, executable, tags = row
    details = bool(confirmed), date, bool(executable), tags
    return SharedFile(path, os.fsdecode(local), Stamp(*stamp), inode, file, hashes, *details)


class StoredExtra(NamedTuple):
    """A folder or a link, with the fields of the message Extra."""

    path: str
    modified: int
    link: str | None = None
    left_out: int = 0
    unsettled: int = 0
    unreadable: int | None = None
    share: int | None = None


# Holds the three fields of a file's stamp, whether the file is present, its inode, and whether it is
# executable. It is a plain tuple for speed, since a rescan makes one for every file.
Cached = tuple[int, int, int, bool, int, bool | None]


class ShareStore(Published):
    """The database of shared files, which any thread may use.

    A damaged database is replaced by an empty one, and the files are then hashed again.
    """

    def __init__(self, home: Path) -> None:
        super().__init__(open_database(home / "shares.db", _MIGRATIONS, cache=True))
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
                """SELECT path, size, modified, changed, absent_since IS NULL, inode, executable FROM files
                   WHERE folder = ?""",
                (folder,),
            )
            return {row[0]: row[1:] for row in rows}

    def extras_in(self, folder: str) -> set[StoredExtra]:
        """Return the folder's own extra, and those of the links directly in it."""
        with self._lock:
            sql = f"SELECT {', '.join(StoredExtra._fields)} FROM extras WHERE folder = ?"
            return set(map(StoredExtra._make, self._db.execute(sql, (folder,))))

    def folders_under(self, folder: str) -> set[str]:
        """Return `folder` and every folder below it that is in the store, or has files there."""
        with self._lock:
            rows = self._db.execute(
                """SELECT DISTINCT folder FROM files WHERE folder > ?1 AND folder < ?2
                   UNION ALL SELECT folder FROM extras WHERE folder > ?1 AND folder < ?2""",
                paths_under(folder),
            )
            return {folder, *(name for (name,) in rows)}

    def labels(self) -> set[str]:
        """Return the labels of the shares that have anything in the store."""
        return {path.partition("/")[0] for path in [*self.folders_under(""), *self.in_folder("")]} - {""}

    def present(self, label: str) -> Iterator[tuple[Place, str]]:
        """Yield the place and the file ID of each shared file of a share, a batch at a time."""
        sql = f"SELECT path, local, file FROM files WHERE {_PRESENT_WITHIN} ORDER BY path LIMIT {MAX_BATCH}"
        start, *bounds = _within(label)
        while True:
            with self._lock:
                rows = self._db.execute(sql, (start, *bounds)).fetchall()
            if not rows:
                return
            yield from ((Place(path, os.fsdecode(local)), file) for path, local, file in rows)
            start = rows[-1][0] + "\x01"

    def stamps(self, label: str) -> dict[str, tuple[int, int | None]]:
        """Return the size and date of each file that a share has or had lately, by path."""
        with self._lock:
            rows = self._db.execute(f"SELECT path, size, date FROM files WHERE {_WITHIN}", _within(label))
            return {path: (size, date) for path, size, date in rows}

    def knows(self, label: str) -> bool:
        """Say whether the store has the hashes of any file of this share."""
        with self._lock:
            sql = f"SELECT 1 FROM files WHERE {_WITHIN} LIMIT 1"
            return bool(self._db.execute(sql, _within(label)).fetchall())

    def at_path(self, path: str) -> list[SharedFile]:
        return self._select("path = ?", path)

    def lookalikes(self, inode: int, stamp: Stamp) -> list[SharedFile]:
        """Return files with this inode, size and date that are shared, or were shared until a moment ago."""
        condition = "size = ? AND modified = ? AND inode = ? AND (absent_since IS NULL OR absent_since > ?)"
        return self._select(condition, stamp.size, stamp.modified, inode, time.time() - _LONGEST_MOVE)

    def unconfirmed(self, label: str, most: int) -> list[SharedFile]:
        """Return up to `most` files whose hashes have not been checked yet. Their `hashes` field is empty."""
        return self._some("files_unconfirmed", "NOT confirmed", label, most)

    def untagged(self, label: str, most: int) -> list[SharedFile]:
        """Return up to `most` files whose tags have not been read yet. Their `hashes` field is empty."""
        return self._some("files_untagged", "tags IS NULL", label, most)

    def _some(self, index: str, condition: str, label: str, most: int) -> list[SharedFile]:
        sql = (
            f"SELECT {_COLUMNS} FROM files INDEXED BY {index} WHERE {condition} AND {_PRESENT_WITHIN} LIMIT ?"
        )
        with self._lock:
            return [_shared_file(row, b"") for row in self._db.execute(sql, (*_within(label), most))]

    def set_tags(self, copies: Sequence[SharedFile]) -> None:
        with self._lock, transaction(self._db):
            self._db.executemany(
                "UPDATE files SET tags = ? WHERE path = ? AND file = ?",
                [(copy.tags, copy.path, copy.file) for copy in copies],
            )
            self._db.executemany(MARK + "VALUES (?)", [(copy.path,) for copy in copies if copy.tags])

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
                f"""SELECT file, hashes, {_COLUMNS} FROM files INDEXED BY files_by_id
                   WHERE file IN (SELECT value FROM json_each(?)) AND absent_since IS NULL AND size <= ?""",
                (json.dumps(list(files)), PIECE_SIZE),
            ).fetchall()
        return {file: _shared_file(row, hashes) for file, hashes, *row in rows}

    def _select(self, condition: str, *values: object) -> list[SharedFile]:
        sql = f"SELECT file, {_COLUMNS} FROM files WHERE {condition} LIMIT 3"
        with self._lock:
            rows = self._db.execute(sql, values).fetchall()
            return [_shared_file(row, self._hashes(file)) for file, *row in rows]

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
                sql = f"SELECT size FROM files INDEXED BY files_by_id WHERE file = ? AND {_PRESENT_WITHIN}"
                for (left_out,) in self._db.execute(sql, (file, *_within(label))):
                    count, size = count - 1, size - left_out
        return count, size

    def _count(self, label: str) -> tuple[int, int]:
        sql = f"SELECT count(*), total(size) FROM files INDEXED BY files_present WHERE {_PRESENT_WITHIN}"
        count, size = self._db.execute(sql, _within(label)).fetchone()
        return count, int(size)

    def apply(
        self,
        found: Sequence[SharedFile],
        gone: Sequence[str],
        extras: Mapping[str, set[StoredExtra]] | None = None,
        unless: Callable[[], bool] = bool,
    ) -> None:
        """Store the `found` files and mark the `gone` paths as absent, unless `unless` returns true.

        `extras` replaces what `extras_in` returns for some folders. `unless` is called under the lock, so that
        a scan cannot add files to a share that was just withdrawn.
        """
        db, now = self._db, time.time()
        sizes = {each.path: each.stamp.size for each in found}
        rows = [
            (path, path.rpartition("/")[0], os.fsencode(local), *stamp, inode, file, None, *rest)
            for path, local, stamp, inode, file, *rest in found
        ]
        with self._lock:
            if unless():
                return
            with transaction(db):
                before = db.execute(
                    """SELECT path, size FROM files INDEXED BY files_present
                       WHERE absent_since IS NULL AND path IN (SELECT value FROM json_each(?))""",
                    (json.dumps([*gone, *sizes], ensure_ascii=False),),
                ).fetchall()
                db.executemany("UPDATE files SET absent_since = ? WHERE path = ?", [(now, p) for p in gone])
                replace_rows(db, "files", rows)
                # Removals are published last. A moved file is then always listed somewhere, and a file that is
                # being written is counted in its folder before it disappears.
                paths = [*sizes, *self._replace_extras(extras or {}), *gone]
                db.execute(MARK + "SELECT value FROM json_each(?)", (json.dumps(paths, ensure_ascii=False),))
            self._recount(before, -1)
            self._recount(sizes.items(), 1)

    def _replace_extras(self, extras: Mapping[str, set[StoredExtra]]) -> list[str]:
        paths = []
        for folder, new in extras.items():
            old = self._db.execute("DELETE FROM extras WHERE folder = ? RETURNING path", (folder,))
            paths += [*(path for (path,) in old), *(each.path for each in new)]
            self._db.executemany(
                "REPLACE INTO extras VALUES (?, ?, ?, ?, ?, ?, ?, ?)", [(*each, folder) for each in new]
            )
        return paths

    def withdraw_unsettled(self, path: str) -> None:
        """Withdraw a file, and count it as still being written until its folder is scanned again."""
        folder = path.rpartition("/")[0]
        extras = {
            each if each.link else each._replace(left_out=each.left_out + 1, unsettled=each.unsettled + 1)
            for each in self.extras_in(folder)
        }
        is_listed = bool(self._select("path = ? AND absent_since IS NULL", path))
        self.apply([], [path], {folder: extras} if is_listed else None)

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
        """Stop sharing everything at and below a path, but keep its hashes."""
        with self._lock, transaction(self._db):
            self._totals.clear()
            self._db.execute(MARK + f"SELECT path FROM files WHERE {_PRESENT_WITHIN}", _within(folder))
            self._db.execute(MARK + f"SELECT path FROM extras WHERE {_WITHIN}", _within(folder))
            self._db.execute(f"DELETE FROM extras WHERE {_WITHIN}", _within(folder))
            self._db.execute(
                f"UPDATE files SET absent_since = ? WHERE {_PRESENT_WITHIN}", (time.time(), *_within(folder))
            )

    def prune(self, offline: Iterable[str]) -> None:
        """Forget files that have been absent for long, except those of shares that are merely offline."""
        bounds = [_within(label) for label in offline]
        with self._lock:
            self._db.execute(
                "DELETE FROM files WHERE absent_since < ?" + f" AND NOT ({_WITHIN})" * len(bounds),
                (time.time() - ABSENT_RETENTION, *(value for each in bounds for value in each)),
            )
