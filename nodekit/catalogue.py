"""What each member shares. A cache: members resend whatever its digest shows to be missing."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from nodekit.database import connect, open_database, transaction
from nodekit.errors import UserError
from nodekit.index import Indexed, SearchIndex
from nodekit.tables import Table
from nodekit.worker import Worker
from protocol.bundles import Bundle
from protocol.limits import MAX_BATCH, MAX_SHARED_FILES
from protocol.messages import Browse, Entry, Listing, Query, ShareUpdate, Subfolder, Want
from protocol.paths import DOWNLOADS_LABEL, EMPTY_DIGEST, paths_under, toggle_in_digest

_MIGRATIONS = [
    """
    CREATE TABLE entries (
        row INTEGER PRIMARY KEY AUTOINCREMENT, member TEXT, path TEXT, file TEXT, size INTEGER,
        UNIQUE (member, path)
    );
    CREATE INDEX entries_by_file ON entries (file, size, member);
    CREATE TABLE summaries (
        member TEXT PRIMARY KEY, digest BLOB, files INTEGER, size INTEGER, own_size INTEGER
    )
    """
]


@dataclass(frozen=True, slots=True)
class Summary:
    digest: bytes = EMPTY_DIGEST
    files: int = 0
    size: int = 0
    own_size: int = 0  # without the downloads that the peer passes on by itself


class Found(NamedTuple):
    entry: Entry
    holders: list[str]


class Holding(NamedTuple):
    member: str
    size: int
    path: str


class Located(NamedTuple):
    holdings: list[Holding]
    in_folder: bool


_BETWEEN = "member = ? AND path > ? AND path < ?"
_SUMMARIES = Table("summaries", ["member"], Summary)


def _own_size(entries: list[Indexed]) -> int:
    return sum(entry.size for entry in entries if not entry.path.startswith(f"{DOWNLOADS_LABEL}/"))


class Catalogue:
    """One thread writes and another reads, so a large update holds up no search."""

    def __init__(self, home: Path) -> None:
        path = home / "catalogue.db"
        self._writer, self._writing = open_database(path, _MIGRATIONS, cache=True), Worker("catalogue-write")
        self._reader, self._reading = connect(path), Worker("catalogue-read")
        self._index = SearchIndex()
        self._summaries: dict[str, Summary] = dict(_SUMMARIES.load(self._reader))
        self._indexed: set[str] = set()

    def close(self) -> None:
        self._writing.close()
        self._reading.close()
        self._index.close()
        self._reader.close()
        self._writer.close()

    def summary(self, member: str) -> Summary:
        return self._summaries.get(member, Summary())

    async def make_searchable(self, member: str) -> None:
        """Index a member's entries on its first link of this run. Waits for its earlier updates."""
        await self._writing.run(self._load, member)

    async def update(self, member: str, update: ShareUpdate) -> None:
        try:
            await self._writing.run(self._update, member, update)
        finally:
            # Updates that queue up meanwhile run first, and share this commit.
            await self._writing.run(self._index.commit)

    async def search(self, query: Query, hidden_owners: Collection[str]) -> list[Found]:
        return await self._reading.run(self._search, query, hidden_owners)

    async def browse(self, request: Browse) -> Listing:
        return await self._reading.run(self._whole_tree if request.recursive else self._one_level, request)

    async def locate(self, wants: list[Want]) -> list[Located]:
        return await self._reading.run(lambda: [self._locate(want) for want in wants])

    def _load(self, member: str) -> None:
        if member not in self._indexed and self.summary(member).files:
            rows = self._writer.execute(
                "SELECT row, path, file, size FROM entries WHERE member = ?", (member,)
            )
            self._index.add(member, map(Indexed._make, rows))
            self._index.commit()
        self._indexed.add(member)

    def _update(self, member: str, update: ShareUpdate) -> None:
        db, before = self._writer, Summary() if update.reset else self.summary(member)
        entries = {entry.path: entry for entry in update.added}
        delete = "DELETE FROM entries WHERE member = ? AND path = ? RETURNING row, path, file, size"
        insert = "INSERT INTO entries VALUES (NULL, ?, ?, ?, ?) RETURNING row, path, file, size"
        with transaction(db):
            if update.reset:
                db.execute("DELETE FROM entries WHERE member = ?", (member,))
            gone = [
                Indexed(*row)
                for path in {*update.removed, *entries}
                for row in db.execute(delete, (member, path))
            ]
            new = [
                Indexed(*row)
                for entry in entries.values()
                for row in db.execute(insert, (member, entry.path, entry.file, entry.size))
            ]
            after = Summary(
                toggle_in_digest(before.digest, (entry[1:] for entry in gone + new)),
                before.files + len(new) - len(gone),
                before.size + sum(entry.size for entry in new) - sum(entry.size for entry in gone),
                before.own_size + _own_size(new) - _own_size(gone),
            )
            if after.files > MAX_SHARED_FILES:
                raise UserError(f"a member can share at most {MAX_SHARED_FILES:,} files")
            for sql, rows in _SUMMARIES.changes({member: after}, [member]):
                db.executemany(sql, rows)
        self._summaries[member] = after
        if update.reset:
            self._index.remove_owner(member)
        self._index.remove([entry.row for entry in gone])
        self._index.add(member, new)

    def _search(self, query: Query, hidden_owners: Collection[str]) -> list[Found]:
        found = []
        for row in self._index.search(query, hidden_owners):
            for path, file, size in self._reader.execute(
                "SELECT path, file, size FROM entries WHERE row = ?", (row,)
            ):
                holders = self._reader.execute(
                    "SELECT DISTINCT member FROM entries WHERE file = ? AND size = ?", (file, size)
                )
                found.append(Found(Entry(path=path, file=file, size=size), [h for (h,) in holders]))
        return found

    def _locate_bundle(self, want: Want, bundle: Bundle) -> Located:
        """The members that have every file of it."""
        if (bundle.id, bundle.size) != (want.file, want.size):
            return Located([], False)
        owner, folder = (want.folder.member, want.folder.path) if want.folder else ("", "")
        rows = self._reader.execute(
            """SELECT member, min(path), count(DISTINCT CASE WHEN e.path > ?2 AND e.path < ?3 THEN file END)
               FROM (SELECT key, value FROM json_each(?1)) CROSS JOIN entries e ON file = key AND size = value
               GROUP BY member HAVING count(DISTINCT file) = ?4""",
            (json.dumps(bundle.sizes), *paths_under(folder), len(bundle.sizes)),
        ).fetchall()
        in_folder = any((member, inside) == (owner, len(bundle.sizes)) for member, _, inside in rows)
        return Located([Holding(member, bundle.size, path) for member, path, _ in rows], in_folder)

    def _locate(self, want: Want) -> Located:
        if want.bundle:
            return self._locate_bundle(want, Bundle(want.bundle))
        rows = self._reader.execute(
            "SELECT member, size, path FROM entries WHERE file = ? GROUP BY size, member", (want.file,)
        )
        holdings = [holding for holding in map(Holding._make, rows) if want.size in (None, holding.size)]
        in_folder = (
            want.folder
            and self._reader.execute(
                """SELECT 1 FROM entries INDEXED BY entries_by_file
               WHERE file = ? AND size = ? AND member = ? AND path > ? AND path < ? LIMIT 1""",
                (want.file, want.size, want.folder.member, *paths_under(want.folder.path)),
            ).fetchone()
        )
        return Located(holdings, bool(in_folder))

    def _entries(self, member: str, after: str, before: str, limit: int) -> list[Entry]:
        rows = self._reader.execute(
            f"SELECT path, file, size FROM entries WHERE {_BETWEEN} ORDER BY path LIMIT ?",
            (member, after, before, limit),
        )
        return [Entry(path=path, file=file, size=size) for path, file, size in rows]

    def _whole_tree(self, request: Browse) -> Listing:
        start, end = paths_under(request.folder)
        files = self._entries(request.member, max(start, request.after or ""), end, MAX_BATCH)
        if not files and request.after is None:  # the path may be that of one file
            files = [
                Entry(path=request.folder, file=file, size=size)
                for file, size in self._reader.execute(
                    "SELECT file, size FROM entries WHERE member = ? AND path = ?",
                    (request.member, request.folder),
                )
            ]
        return Listing(folders=[], files=files, more=files[-1].path if len(files) == MAX_BATCH else None)

    def _one_level(self, request: Browse) -> Listing:
        start, end = paths_under(request.folder)
        cursor = max(start, request.after or "")
        folders: list[Subfolder] = []
        files: list[Entry] = []
        while len(folders) + len(files) < MAX_BATCH:
            following = self._entries(request.member, cursor, end, 1)
            if not following:
                return Listing(folders=folders, files=files)
            name, is_folder, _ = following[0].path[len(start) :].partition("/")
            if not is_folder:
                files += following
                cursor = following[0].path
                continue
            count, size, cursor = self._reader.execute(
                f"SELECT count(*), sum(size), max(path) FROM entries WHERE {_BETWEEN}",
                (request.member, *paths_under(start + name)),
            ).fetchone()
            folders.append(Subfolder(path=start + name, files=count, size=size or 0))
            cursor = cursor or following[0].path
        return Listing(folders=folders, files=files, more=cursor)
