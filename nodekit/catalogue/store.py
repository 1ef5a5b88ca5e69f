"""Stores what each member shares, and keeps the search index in step with it.

The database is only a cache, although with it goes the memory of what is new. A member that connects is
sent a digest of its stored entries, and sends its entries again if the digest shows that some are missing.
"""

import asyncio
import time
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from queue import SimpleQueue
from typing import TypeVar

from nodekit.catalogue.folders import parent, upwards
from nodekit.catalogue.pages import Page
from nodekit.catalogue.reader import EntryReader, Located
from nodekit.catalogue.recent import Candidates, candidates_of, in_order, listed
from nodekit.catalogue.searching import Indexes, Scope, Search
from nodekit.catalogue.writer import Summary as Summary
from nodekit.catalogue.writer import Writer
from nodekit.storage.database import connect, open_database
from nodekit.worker import RightOfWay, Worker
from protocol.messages import Browse, Listing, Query, Recent, ShareUpdate, Want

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
        unreadable INTEGER, share INTEGER, PRIMARY KEY (owner, path)
    ) WITHOUT ROWID;
    ALTER TABLE entries ADD COLUMN since REAL;
    ALTER TABLE entries ADD COLUMN is_copy INTEGER;
    UPDATE entries SET is_copy = 1 WHERE path GLOB 'Downloaded/*';
    ALTER TABLE summaries ADD COLUMN folders INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE folders (
        row INTEGER PRIMARY KEY, owner INTEGER, path TEXT, content INTEGER, files INTEGER, size INTEGER,
        tags TEXT, originals INTEGER, since REAL, latest TEXT, UNIQUE (owner, path)
    );
    CREATE INDEX folders_by_content ON folders (content);
    CREATE INDEX folders_by_date ON folders (owner, since) WHERE since > 0;
    CREATE TABLE unlisted (short_id INTEGER, owner INTEGER, since REAL, is_copy INTEGER, UNIQUE (short_id, owner));
    CREATE TABLE fetches (owner INTEGER, path TEXT, fetcher TEXT, at REAL, UNIQUE (owner, path, fetcher))
    """,
]
_READERS = 2  # so that a slow search or a large browse does not hold up all others
# An update touches a page of the SQLite index for nearly every entry. A longer write-ahead log lets one
# checkpoint merge repeated writes to a page.
_LOG_PAGES = 8192
_WRITER_CACHE_KIB = 32 << 10
_CANDIDATES_HOLD = 3600.0  # seconds after which all are read again, since old fetches stop counting

Result = TypeVar("Result")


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
        # The indexes are built in the writer's thread, so that the merge threads that they start get the same
        # low priority.
        self._indexes = self._writing.call(lambda: Indexes(SearchIndex(), SearchIndex()))
        self._writer = Writer(db, self._indexes, self._searches)
        self.members = self._writer.members
        self._candidates: dict[int, Candidates] = {}  # for what is new, by member
        self._ordered, self._ordered_until = Candidates([], []), 0.0
        self._changed: set[int] = set()  # the members whose candidates are out of date
        self._ordering = asyncio.Lock()

    def close(self) -> None:
        self._writing.close()
        self._reading.close()
        for index in self._indexes:
            index.close()
        while not self._readers.empty():
            self._readers.get().close()
        self._db.close()

    def summary(self, member: str) -> Summary:
        return self._writer.summary(member)

    async def make_searchable(self, member: str) -> None:
        """Index a member's entries unless they are indexed already, once its earlier updates are done."""
        await self._change(self._writer.load, member)

    async def set_aside(self, member: str) -> None:
        """Remove a member's entries from the index, but keep them in the database for its return."""
        await self._change(self._writer.unload, member)

    async def update(
        self,
        member: str,
        update: ShareUpdate,
        *,
        shared_before: float | None = None,
        copies: Collection[str] = (),
    ) -> None:
        """Change a member's entries. `History.dated` explains the last two arguments."""
        await self._change(lambda owner: self._writer.update(owner, update, shared_before, copies), member)

    async def _change(self, change: Callable[[str], None], member: str) -> None:
        try:
            await self._writing.run(change, member)
        finally:
            self._changed.add(self.summary(member).owner)
            # Changes that queue up meanwhile run first, and share this commit.
            await self._writing.run(self._writer.commit)

    async def note_fetched(self, member: str, files: Collection[str]) -> None:
        """Count a member towards the folders of these files, and never list its own copies of them as new."""
        owners = await self._writing.run(self._writer.note_fetched, member, files)
        self._changed |= owners

    async def search(self, query: Query, hidden_owners: Collection[str]) -> Page:
        """Return one page of results. Raises ValueError for a query that looks for nothing."""
        scope = Scope(self.members, self._writer.searchable, hidden_owners)
        with self._searches:
            return await self._read(lambda reader: Search(query, reader, self._indexes, scope).page())

    async def recent(self, name_of: Callable[[str], str | None], fakes: Mapping[str, int]) -> Recent:
        """List what is new among the members for which `name_of` gives a name, without folders that hold `fakes`."""
        async with self._ordering:
            if time.monotonic() > self._ordered_until:
                self._changed |= self._candidates.keys()
                self._ordered_until = time.monotonic() + _CANDIDATES_HOLD
            if changed := list(self._changed):
                self._changed.clear()
                try:
                    self._ordered = await self._read(lambda reader: self._reorder(reader, changed))
                except BaseException:
                    self._changed.update(changed)
                    raise
        return listed(self._ordered, self.members, name_of, await self.folders_with(fakes), time.time())

    def _reorder(self, reader: EntryReader, changed: list[int]) -> Candidates:
        for owner in changed:
            if self.members.get(owner) in self._writer.searchable:
                self._candidates[owner] = candidates_of(reader.db, owner, time.time())
            else:
                self._candidates.pop(owner, None)
        return in_order(self._candidates.values())

    async def folders_with(self, files: Mapping[str, int]) -> dict[tuple[str, str], int]:
        """Return the member and path of each folder that holds one of `files`, with the highest of their numbers."""
        places = await self._read(lambda reader: reader.places(files)) if files else []
        return {
            (self.members[owner], folder): files[file]
            for file, owner, path in sorted(places, key=lambda place: files[place[0]])
            for folder in upwards(parent(path))
        }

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
