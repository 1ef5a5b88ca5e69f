"""Stores what each member shares, and keeps the search index in step with it.

The database is only a cache. A member that connects is sent a digest of its stored entries, and sends its
entries again if the digest shows that some are missing.
"""

import json
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from queue import SimpleQueue
from typing import NamedTuple, TypeVar

from nodekit.catalogue.reader import EntryReader, Found, Indexed, Located, short_id
from nodekit.errors import UserError
from nodekit.storage.database import connect, open_database, transaction
from nodekit.storage.tables import Table
from nodekit.worker import RightOfWay, Worker
from protocol.limits import MAX_BATCH, MAX_SHARED_FILES
from protocol.messages import Browse, Listing, Query, ShareUpdate, Want
from protocol.messages.shares import digested_entry, digested_extra
from protocol.paths import DOWNLOADS_LABEL, EMPTY_DIGEST, toggle_in_digest

_MIGRATIONS = [
    """
    CREATE TABLE entries (
        row INTEGER PRIMARY KEY, owner INTEGER, path TEXT, file TEXT, size INTEGER, short_id INTEGER,
        UNIQUE (owner, path)
    );
    CREATE INDEX entries_by_file ON entries (short_id, size, owner);
    CREATE TABLE summaries (
        member TEXT PRIMARY KEY, owner INTEGER, digest BLOB, files INTEGER, size INTEGER, own_size INTEGER
    )
    """,
    """
    ALTER TABLE entries ADD COLUMN modified INTEGER;
    ALTER TABLE entries ADD COLUMN executable INTEGER;
    ALTER TABLE entries ADD COLUMN tags TEXT;
    ALTER TABLE summaries ADD COLUMN extras INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE extras (
        owner INTEGER, path TEXT, modified INTEGER, link TEXT, left_out INTEGER, unsettled INTEGER,
        PRIMARY KEY (owner, path)
    ) WITHOUT ROWID
    """,
]
_READERS = 2  # so that a slow search or a large browse does not hold up all others
# An update touches a page of the SQLite index for nearly every entry. A longer write-ahead log lets one
# checkpoint merge repeated writes to a page.
_LOG_PAGES = 8192
_WRITER_CACHE_KIB = 32 << 10

Result = TypeVar("Result")


@dataclass(frozen=True, slots=True)
class Summary:
    owner: int = -1  # the member's number in this database
    digest: bytes = EMPTY_DIGEST
    files: int = 0
    size: int = 0
    own_size: int = 0  # the size without finished downloads, which the peer shares automatically
    extras: int = 0


_SUMMARIES = Table("summaries", ["member"], Summary)


class _Row(NamedTuple):
    row: int
    path: str
    file: str
    size: int
    modified: int | None
    executable: bool | None
    tags: str | None


_COLUMNS = ", ".join(_Row._fields)
_Digested = tuple[str, str, int]


def _own_size(entries: list[_Row]) -> int:
    return sum(entry.size for entry in entries if not entry.path.startswith(f"{DOWNLOADS_LABEL}/"))


class Catalogue:
    """The entries of all members. `members` maps each member's number to its ID.

    One thread writes and others read, so a large update does not delay searches.
    """

    def __init__(self, home: Path) -> None:
        # Imported late, because tantivy takes 4 MiB and most peers never need it.
        from nodekit.catalogue.index import SearchIndex

        path = home / "catalogue.db"
        self._db = db = open_database(path, _MIGRATIONS, cache=True)
        db.execute(f"PRAGMA wal_autocheckpoint = {_LOG_PAGES}")
        db.execute(f"PRAGMA journal_size_limit = {2 * 4096 * _LOG_PAGES}")
        db.execute(f"PRAGMA cache_size = -{_WRITER_CACHE_KIB}")
        self._writing, self._reading = (
            Worker("catalogue-write", low_priority=True),
            Worker("catalogue-read", _READERS),
        )
        self._searches = RightOfWay()
        self._readers = SimpleQueue[EntryReader]()
        for _ in range(_READERS):
            self._readers.put(EntryReader(connect(path)))
        # The index is built in the writer's thread, so that the merge threads that it starts get the same low
        # priority.
        self._index = self._writing.call(SearchIndex)
        self._summaries: dict[str, Summary] = dict(_SUMMARIES.load(db))
        self.members = {summary.owner: member for member, summary in self._summaries.items()}
        self._last_row: int = db.execute("SELECT coalesce(max(row), 0) FROM entries").fetchone()[0]
        self._indexed: set[str] = set()

    def close(self) -> None:
        self._writing.close()
        self._reading.close()
        self._index.close()
        while not self._readers.empty():
            self._readers.get().close()
        self._db.close()

    def summary(self, member: str) -> Summary:
        return self._summaries.get(member, Summary())

    async def make_searchable(self, member: str) -> None:
        """Index a member's entries unless they are indexed already, once its earlier updates are done."""
        await self._change(self._load, member)

    async def set_aside(self, member: str) -> None:
        """Remove a member's entries from the index, but keep them in the database for its return."""
        await self._change(self._unload, member)

    async def update(self, member: str, update: ShareUpdate) -> None:
        await self._change(lambda owner: self._update(owner, update), member)

    async def _change(self, change: Callable[[str], None], member: str) -> None:
        try:
            await self._writing.run(change, member)
        finally:
            # Changes that queue up meanwhile run first, and share this commit.
            await self._writing.run(self._index.commit)

    async def search(self, query: Query, hidden_owners: Collection[str]) -> list[Found]:
        with self._searches:
            return await self._read(
                lambda reader: reader.found(
                    self._index.find(query, hidden_owners, reader.texts, forgiving=False).rows
                )
            )

    async def browse(self, request: Browse) -> Listing:
        listing = EntryReader.whole_tree if request.recursive else EntryReader.one_level
        listing = EntryReader.extras if request.extras else listing
        return await self._read(lambda reader: listing(reader, self.summary(request.member).owner, request))

    async def locate(self, wants: list[Want]) -> list[Located]:
        owners = [self.summary(want.folder.member if want.folder else "").owner for want in wants]
        return await self._read(lambda reader: list(map(reader.locate, wants, owners)))

    async def shared_by(self, member: str, files: list[str]) -> set[str]:
        """Return those of `files` that the member lists."""
        owner = self.summary(member).owner
        return await self._read(lambda reader: reader.shared_by(owner, files))

    async def _read(self, read: Callable[[EntryReader], Result]) -> Result:
        def with_reader() -> Result:
            reader = self._readers.get()
            try:
                return read(reader)
            finally:
                self._readers.put(reader)

        return await self._reading.start(with_reader)

    def _load(self, member: str) -> None:
        if member not in self._indexed:
            sql = """SELECT json_group_array(json_array(row, path, file, size, tags)) FROM
                     (SELECT * FROM entries WHERE owner = ? AND path > ? ORDER BY path LIMIT ?)"""
            owner, after = self.summary(member).owner, ""
            while rows := json.loads(self._db.execute(sql, (owner, after, MAX_BATCH)).fetchone()[0]):
                self._index.add(member, self._searches.yielding(rows))
                if len(rows) < MAX_BATCH:
                    break
                after = max(row[1] for row in rows)
            self._indexed.add(member)

    def _unload(self, member: str) -> None:
        self._index.remove_owner(member)
        self._indexed.discard(member)

    def _update(self, member: str, update: ShareUpdate) -> None:
        db, before, yielding = self._db, self.summary(member), self._searches.yielding
        owner = before.owner if before.owner >= 0 else max(self.members, default=-1) + 1
        before = Summary() if update.reset else before
        entries = {entry.path: entry for entry in update.added}
        new = [
            _Row(row, entry.path, entry.file, entry.size, entry.modified, entry.executable, entry.tags)
            for row, entry in enumerate(entries.values(), self._last_row + 1)
        ]
        with transaction(db):
            if update.reset:
                db.execute("DELETE FROM entries WHERE owner = ?", (owner,))
                db.execute("DELETE FROM extras WHERE owner = ?", (owner,))
            deleted = db.execute(
                f"""DELETE FROM entries WHERE owner = ? AND path IN (SELECT value FROM json_each(?))
                    RETURNING {_COLUMNS}""",
                (owner, json.dumps([*update.removed, *entries], ensure_ascii=False)),
            )
            gone = list(map(_Row._make, deleted))
            # One statement inserts all the rows, because Python retakes the interpreter lock after each
            # statement.
            fields = ", ".join(f"json_extract(value, '$[{place}]')" for place in range(len(_Row._fields) + 1))
            db.execute(
                f"INSERT INTO entries (owner, {_COLUMNS}, short_id) SELECT ?, {fields} FROM json_each(?)",
                (
                    owner,
                    json.dumps(
                        [[*entry, short_id(entry.file)] for entry in yielding(new)], ensure_ascii=False
                    ),
                ),
            )
            extras_gone, extras_new = self._update_extras(owner, update)
            changed = chain(
                (digested_entry(*entry[1:]) for entry in yielding(gone + new)), extras_gone, extras_new
            )
            after = Summary(
                owner,
                toggle_in_digest(before.digest, changed),
                before.files + len(new) - len(gone),
                before.size + sum(entry.size for entry in new) - sum(entry.size for entry in gone),
                before.own_size + _own_size(new) - _own_size(gone),
                before.extras + len(extras_new) - len(extras_gone),
            )
            if after.files > MAX_SHARED_FILES:
                raise UserError(f"a member can share at most {MAX_SHARED_FILES:,} files")
            if after.extras > MAX_SHARED_FILES:
                raise UserError(f"a member can share at most {MAX_SHARED_FILES:,} folders and links")
            for sql, rows in _SUMMARIES.changes({member: after}, [member]):
                db.executemany(sql, rows)
            self.members[owner] = member  # before any reader can see the number
        self._summaries[member], self._last_row = after, self._last_row + len(new)
        if update.reset:
            self._index.remove_owner(member)
        self._index.remove([entry.row for entry in gone])
        self._index.add(member, (Indexed(*entry[:4], entry.tags) for entry in yielding(new)))

    def _update_extras(self, owner: int, update: ShareUpdate) -> tuple[list[_Digested], list[_Digested]]:
        """Store an update's extras, and return what stands in the digest for the old ones and for the new."""
        new = {
            each.path: (each.path, each.modified, each.link, each.left_out, each.unsettled)
            for each in update.extras or ()
        }
        if not (paths := [*(update.removed_extras or ()), *new]):
            return [], []
        gone = self._db.execute(
            """DELETE FROM extras WHERE owner = ? AND path IN (SELECT value FROM json_each(?))
               RETURNING path, modified, link, left_out, unsettled""",
            (owner, json.dumps(paths, ensure_ascii=False)),
        ).fetchall()
        self._db.executemany(
            "INSERT INTO extras VALUES (?, ?, ?, ?, ?, ?)", [(owner, *row) for row in new.values()]
        )
        return [digested_extra(*row) for row in gone], [digested_extra(*row) for row in new.values()]
