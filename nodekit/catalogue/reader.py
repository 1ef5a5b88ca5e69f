"""Reads entries from the catalogue's database, in which each member is identified by a number, `owner`."""

import json
import sqlite3
from collections.abc import Iterable
from typing import Literal, NamedTuple

from blake3 import blake3

from protocol.bundles import Bundle
from protocol.limits import MAX_BATCH, MAX_EXTRAS
from protocol.messages import Browse, Entry, Listing, Subfolder, Want
from protocol.messages.shares import EXTRA_FIELDS, extra_of_row
from protocol.paths import paths_under

_BETWEEN = "owner = ? AND path > ? AND path < ?"

_COPIES_READ = 200  # of one folder or one fake
_PATHS_READ = 2000  # of one folder, to see which kinds of file it holds

# An entry's path, file ID, size, tags and owner, and the numbers of all the members that share the same file.
Found = tuple[str, str, int, str | None, int, list[int]]
# A folder's content, number of files and size, and the owner, path and tags of each folder with that content.
FoundFolder = tuple[int, int, int, list[tuple[int, str, str | None]]]


def short_id(file: str) -> int:
    """Return a 64-bit key by which a file ID is indexed.

    The key is a hash and not a part of the ID, because a member can invent an ID that shares any digits with
    another.
    """
    return int.from_bytes(blake3(file.encode()).digest(8), signed=True)


class Indexed(NamedTuple):
    """An entry as the search index takes it. `row` is the entry's number in the caller's own store."""

    row: int
    path: str
    file: str
    size: int
    tags: str | None = None


class Holding(NamedTuple):
    owner: int
    size: int
    path: str
    modified: int | None
    executable: bool | None


class Located(NamedTuple):
    holdings: list[Holding]
    in_folder: bool


class EntryReader:
    """Runs queries on one database connection. Only one thread may use it at a time."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db

    def close(self) -> None:
        self.db.close()

    def found(self, rows: list[int]) -> list[Found]:
        """Return the entries in `rows`, each with all the providers of its file.

        SQLite returns them as one JSON value, because Python would retake the interpreter lock for each row.
        """
        (text,) = self.db.execute(
            """SELECT json_group_array(json_array(e.path, file, size, tags, owner, json((
                   SELECT json_group_array(owner) FROM entries INDEXED BY entries_by_file
                   WHERE short_id = e.short_id AND size = e.size))))
               FROM json_each(?) CROSS JOIN entries e ON row = value""",
            (json.dumps(rows),),
        ).fetchone()
        found: list[Found] = json.loads(text)
        return found

    def found_folders(self, rows: list[int]) -> list[FoundFolder]:
        """Return the folders in `rows`, each with its copies. The folder itself is always among them."""
        (text,) = self.db.execute(
            """SELECT json_group_array(json_array(content, files, size, json((
                   SELECT json_group_array(json_array(owner, path, tags)) FROM (
                       SELECT f.owner, f.path, f.tags UNION SELECT * FROM (
                           SELECT owner, path, tags FROM folders INDEXED BY folders_by_content
                           WHERE content = f.content AND size = f.size AND files = f.files LIMIT ?))))))
               FROM json_each(?) CROSS JOIN folders f ON row = value""",
            (_COPIES_READ, json.dumps(rows)),
        ).fetchone()
        found: list[FoundFolder] = json.loads(text)
        return found

    def texts(
        self, rows: list[int], table: Literal["entries", "folders"] = "entries"
    ) -> dict[int, tuple[str, str | None]]:
        """Return the path and tags of each of `rows` that exists."""
        (text,) = self.db.execute(
            f"""SELECT json_group_array(json_array(row, e.path, tags))
                FROM json_each(?) CROSS JOIN {table} e ON row = value""",
            (json.dumps(rows),),
        ).fetchone()
        return {row: (path, tags) for row, path, tags in json.loads(text)}

    def folder_tags(self, owner: int, path: str) -> str | None:
        rows = self.db.execute("SELECT tags FROM folders WHERE owner = ? AND path = ?", (owner, path))
        return next((tags for (tags,) in rows.fetchall()), None)

    def first_paths(self, owner: int, folder: str) -> list[str]:
        (text,) = self.db.execute(
            f"SELECT json_group_array(path) FROM (SELECT path FROM entries WHERE {_BETWEEN} LIMIT ?)",
            (owner, *paths_under(folder), _PATHS_READ),
        ).fetchone()
        paths: list[str] = json.loads(text)
        return paths

    def places(self, files: Iterable[str]) -> list[tuple[str, int, str]]:
        """Return the file ID, owner and path of the entries that have one of `files`."""
        sql = "SELECT file, owner, path FROM entries INDEXED BY entries_by_file WHERE short_id = ? AND file = ? LIMIT ?"
        return [row for file in files for row in self.db.execute(sql, (short_id(file), file, _COPIES_READ))]

    def locate(self, want: Want, folder_owner: int) -> Located:
        """Return the members that have the wanted file, or every file of the wanted bundle.

        The result also says whether `folder_owner` has all those files inside the folder that the want names.
        """
        sizes: dict[str, int | None] = {want.file: want.size}
        if bundle := want.bundle and Bundle(want.bundle):
            if (bundle.id, bundle.size) != (want.file, want.size):
                return Located([], False)
            sizes = dict(bundle.sizes)
        rows = self.db.execute(
            """SELECT owner, coalesce(?5, size), min(e.path), modified, executable,
                      count(DISTINCT CASE WHEN e.path > ?2 AND e.path < ?3 THEN file END)
               FROM json_each(?1) CROSS JOIN entries e ON short_id = json_extract(value, '$[0]')
               WHERE file = key AND size = coalesce(json_extract(value, '$[1]'), size)
               GROUP BY 2, 1 HAVING count(DISTINCT file) = ?4""",
            (
                json.dumps({file: [short_id(file), size] for file, size in sizes.items()}),
                *paths_under(want.folder.path if want.folder else ""),
                len(sizes),
                want.size,
            ),
        ).fetchall()
        inside = any((owner, count) == (folder_owner, len(sizes)) for owner, *_, count in rows)
        holdings = [
            Holding(owner, size, path, modified, bool(executable) or None)
            for owner, size, path, modified, executable, _ in rows
        ]
        return Located(holdings, inside and want.size is not None)

    def shared_by(self, owner: int, files: list[str]) -> set[str]:
        """Return those of `files` that one member lists."""
        rows = self.db.execute(
            """SELECT key FROM json_each(?) WHERE EXISTS (SELECT 1 FROM entries INDEXED BY entries_by_file
               WHERE short_id = value AND owner = ? AND file = key)""",
            (json.dumps({file: short_id(file) for file in files}), owner),
        )
        return {file for (file,) in rows}

    def _select(self, condition: str, *values: object) -> list[Entry]:
        rows = self.db.execute(
            f"SELECT path, file, size, modified, executable FROM entries WHERE {condition}", values
        )
        return [
            Entry(path=path, file=file, size=size, modified=modified, executable=bool(executable) or None)
            for path, file, size, modified, executable in rows
        ]

    def _entries(self, owner: int, after: str, before: str, limit: int) -> list[Entry]:
        return self._select(f"{_BETWEEN} ORDER BY path LIMIT ?", owner, after, before, limit)

    def whole_tree(self, owner: int, request: Browse) -> Listing:
        start, end = paths_under(request.folder)
        files = self._entries(owner, max(start, request.after or ""), end, MAX_BATCH)
        if not files and not request.after:  # the path may be that of one file
            files = self._select("owner = ? AND path = ?", owner, request.folder)
        return Listing(folders=[], files=files, more=files[-1].path if len(files) == MAX_BATCH else None)

    def extras(self, owner: int, request: Browse) -> Listing:
        """List a folder's own extra, and those below it."""
        start, end = paths_under(request.folder)
        select = f"SELECT {', '.join(EXTRA_FIELDS)} FROM extras WHERE"
        own = f"{select} owner = ? AND path = ?", (owner, request.folder)
        rows = [] if request.after else self.db.execute(*own).fetchall()
        rows += self.db.execute(
            f"{select} {_BETWEEN} ORDER BY path LIMIT ?",
            (owner, max(start, request.after or ""), end, MAX_EXTRAS - len(rows)),
        )
        extras = list(map(extra_of_row, rows))
        more = extras[-1].path if len(extras) == MAX_EXTRAS else None
        return Listing(folders=[], files=[], extras=extras, more=more)

    def one_level(self, owner: int, request: Browse) -> Listing:
        start, end = paths_under(request.folder)
        cursor = max(start, request.after or "")
        folders: list[Subfolder] = []
        files: list[Entry] = []
        while len(folders) + len(files) < MAX_BATCH:
            following = self._entries(owner, cursor, end, 1)
            if not following:
                return Listing(folders=folders, files=files)
            name, is_folder, _ = following[0].path[len(start) :].partition("/")
            if not is_folder:
                files += following
                cursor = following[0].path
                continue
            count, size, cursor = self.db.execute(
                f"SELECT count(*), sum(size), max(path) FROM entries WHERE {_BETWEEN}",
                (owner, *paths_under(start + name)),
            ).fetchone()
            folders.append(Subfolder(path=start + name, files=count, size=size or 0))
            cursor = cursor or following[0].path
        return Listing(folders=folders, files=files, more=cursor)
