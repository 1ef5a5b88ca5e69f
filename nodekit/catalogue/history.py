"""Remembers when each file was first shared, which entries are fetched copies, and which folders are fetched.

A file's date belongs to its content and not to its path. So sending a list again, renaming, touching, and
removing and adding make nothing new. The table `unlisted` keeps that date for files that a member has removed,
and marks the files that a member is about to list because it has fetched them.
"""

import json
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterable

from nodekit.catalogue.folders import Stored, album, parent
from nodekit.catalogue.reader import short_id
from protocol.limits import MAX_SHARED_FILES
from protocol.paths import is_download

# Each table forgets its oldest rows beyond this many.
_KEPT = {"unlisted": 4 * MAX_SHARED_FILES, "fetches": 200_000}
_LISTINGS_READ = 8  # of one fetched file

_SINCE = """coalesce((SELECT coalesce(since, 0) FROM entries WHERE short_id = {0} LIMIT 1),
                     (SELECT max(since) FROM unlisted WHERE short_id = {0}))"""


def _path_id(owner: int, path: str) -> int:
    """Return the ID under which a path is remembered, since an edited file is unlisted while it is being saved."""
    return short_id(f"{owner} {path}")


class History:
    """Reads and writes on the catalogue's own connection. The caller holds a transaction."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def remember(self, owner: int, gone: list[Stored]) -> None:
        rows = [(entry.short_id, owner, entry.since or 0, entry.is_copy) for entry in gone]
        rows += [(_path_id(owner, entry.path), owner, entry.since or 0, entry.is_copy) for entry in gone]
        fields = ", ".join(f"json_extract(value, '$[{place}]')" for place in range(4))
        self._db.execute(f"REPLACE INTO unlisted SELECT {fields} FROM json_each(?)", (json.dumps(rows),))
        self._forget_oldest("unlisted")

    def remember_all(self, owner: int) -> None:
        """Remember all of a member's entries, which are about to be deleted."""
        self._db.execute(
            "REPLACE INTO unlisted SELECT short_id, owner, coalesce(since, 0), is_copy FROM entries WHERE owner = ?",
            (owner,),
        )

    def dated(
        self,
        owner: int,
        new: list[Stored],
        now: float,
        shared_before: float | None,
        copies: Collection[str],
    ) -> list[Stored]:
        """Return `new` with `since` and `is_copy` filled in. A file that was only edited keeps its date.

        `shared_before` says that the files are not new although this catalogue has not seen them. They are
        then dated by their last change, but no later than that time. `copies` are the IDs of further files
        that the member is known to have fetched.
        """
        (text,) = self._db.execute(
            f"""WITH seen AS MATERIALIZED (
                    SELECT key, id, size, {_SINCE.format("id")} AS since FROM
                    (SELECT key, json_extract(value, '$[0]') AS id, json_extract(value, '$[1]') AS size
                     FROM json_each(?1)))
                SELECT json_group_array(json_array(key, since,
                    EXISTS (SELECT 1 FROM unlisted WHERE short_id = id AND owner = ?2 AND is_copy) OR
                    EXISTS (SELECT 1 FROM entries INDEXED BY entries_by_file
                            WHERE short_id = id AND size = seen.size AND owner = ?2 AND is_copy)))
                FROM seen WHERE since IS NOT NULL""",
            (json.dumps([(entry.short_id, entry.size) for entry in new]), owner),
        ).fetchone()
        seen = {place: (since, bool(is_copy)) for place, since, is_copy in json.loads(text)}
        (text,) = self._db.execute(
            """SELECT json_group_array(json_array(key, since, is_copy)) FROM json_each(?) CROSS JOIN unlisted
               ON short_id = value AND owner = ?""",
            (json.dumps([_path_id(owner, entry.path) for entry in new]), owner),
        ).fetchone()
        seen = {place: (since, bool(is_copy)) for place, since, is_copy in json.loads(text)} | seen
        dated = []
        for place, entry in enumerate(new):
            if place in seen:
                since, is_copy = seen[place]
            elif shared_before is None:
                since, is_copy = now, False
            else:
                since, is_copy = min(max((entry.modified or 0) / 1e9, 0), shared_before), False
            is_copy = is_copy or entry.file in copies or is_download(entry.path)
            dated.append(Stored(*entry[:-2], since or None, is_copy or None))
        return dated

    def expect_copies(self, owner: int, files: Iterable[str]) -> None:
        """Note that a member has fetched these files, wherever it may come to list them."""
        self._db.execute(
            f"""REPLACE INTO unlisted SELECT value, ?1, coalesce({_SINCE.format("value")}, 0), 1 FROM json_each(?2)
                WHERE NOT EXISTS (SELECT 1 FROM entries INDEXED BY entries_by_file
                                  WHERE short_id = value AND owner = ?1)""",
            (owner, json.dumps(list(map(short_id, files)))),
        )
        self._forget_oldest("unlisted")

    def count_fetch(self, fetcher: str, owner: int, files: Iterable[str], now: float) -> set[int]:
        """Count one member, whose number is `owner`, towards the folders of these files. Return their owners.

        A file that lies in several folders counts for those that hold most of the other files too.
        """
        (text,) = self._db.execute(
            """SELECT json_group_array(json((SELECT json_group_array(json_array(owner, path)) FROM (
                   SELECT owner, path FROM entries INDEXED BY entries_by_file
                   WHERE short_id = wanted.value AND owner != ? AND size > 0 AND is_copy IS NULL LIMIT ?))))
               FROM json_each(?) AS wanted""",
            (owner, _LISTINGS_READ, json.dumps(list(map(short_id, files)))),
        ).fetchone()
        places = [{(sharer, album(parent(path))) for sharer, path in some} for some in json.loads(text)]
        held, folders = Counter(folder for some in places for folder in some), set[tuple[int, str]]()
        for some in filter(None, places):
            most = max(held[folder] for folder in some)
            folders.update(folder for folder in some if held[folder] == most)
        self._db.executemany(
            "REPLACE INTO fetches VALUES (?, ?, ?, ?)", [(*folder, fetcher, now) for folder in folders]
        )
        self._forget_oldest("fetches")
        return {sharer for sharer, _ in folders}

    def _forget_oldest(self, table: str) -> None:
        self._db.execute(
            f"DELETE FROM {table} WHERE rowid <= (SELECT max(rowid) FROM {table}) - ?", (_KEPT[table],)
        )
