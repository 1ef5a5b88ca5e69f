"""Applies members' updates to the catalogue's database and to its indexes. All of it runs in one thread."""

import json
import sqlite3
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from nodekit.catalogue.folders import FOLDER_COLUMNS, FolderRow, FolderWriter, Stored
from nodekit.catalogue.history import History
from nodekit.catalogue.reader import Indexed, short_id
from nodekit.catalogue.searching import Indexes
from nodekit.errors import UserError
from nodekit.storage.database import transaction
from nodekit.storage.tables import Table
from nodekit.worker import RightOfWay
from protocol.limits import MAX_BATCH, MAX_SHARED_FILES
from protocol.messages import ShareUpdate
from protocol.messages.shares import EXTRA_FIELDS, digested_entry, digested_extra, extra_as_row
from protocol.paths import EMPTY_DIGEST, is_download, toggle_in_digest


@dataclass(frozen=True, slots=True)
class Summary:
    owner: int = -1  # the member's number in this database
    digest: bytes = EMPTY_DIGEST
    files: int = 0
    size: int = 0
    own_size: int = 0  # the size without finished downloads, which the peer shares automatically
    extras: int = 0
    folders: int = 0


_SUMMARIES = Table("summaries", ["member"], Summary)
_COLUMNS = ", ".join(Stored._fields)
_Digested = tuple[str, str, int]


def _own_size(entries: list[Stored]) -> int:
    return sum(entry.size for entry in entries if not is_download(entry.path))


class Writer:
    """`members` maps each member's number to its ID."""

    def __init__(self, db: sqlite3.Connection, indexes: Indexes, searches: RightOfWay) -> None:
        self._db, self._indexes, self._yielding = db, indexes, searches.yielding
        self._folders, self._history = FolderWriter(db), History(db)
        self._summaries: dict[str, Summary] = dict(_SUMMARIES.load(db))
        self._last_row: int = db.execute("SELECT coalesce(max(row), 0) FROM entries").fetchone()[0]
        self.members = {summary.owner: member for member, summary in self._summaries.items()}
        self._indexed: set[str] = set()
        self.searchable: set[str] = set()  # the members that have entries in the indexes

    def summary(self, member: str) -> Summary:
        return self._summaries.get(member, Summary())

    def commit(self) -> None:
        for index in self._indexes:
            index.commit()

    def load(self, member: str) -> None:
        if member in self._indexed:
            return
        summary = self.summary(member)
        if summary.files and not summary.folders:
            self._add_folders(member, summary)
        for rows in self._batches("entries", ", ".join(Indexed._fields), summary.owner):
            self._indexes.files.add(member, self._yielding(map(Indexed._make, rows)))
        for rows in self._batches("folders", FOLDER_COLUMNS, summary.owner):
            self._indexes.folders.add(member, (FolderRow(*row).indexed() for row in self._yielding(rows)))
        self._indexed.add(member)
        self.searchable.add(member)

    def _batches(self, table: str, columns: str, owner: int) -> Iterator[list[list[Any]]]:
        sql = f"""SELECT json_group_array(json_array({columns})), max(path) FROM
                  (SELECT * FROM {table} WHERE owner = ? AND path > ? ORDER BY path LIMIT ?)"""
        after = ""
        while True:
            text, after = self._db.execute(sql, (owner, after, MAX_BATCH)).fetchone()
            if rows := json.loads(text):
                yield rows
            if len(rows) < MAX_BATCH:
                return

    def _add_folders(self, member: str, summary: Summary) -> None:
        """Make the folders of entries that were stored before the catalogue had folders."""
        with transaction(self._db):
            for rows in self._batches("entries", _COLUMNS, summary.owner):
                old, new = self._folders.update(summary.owner, (), map(Stored._make, rows))
                summary = replace(summary, folders=summary.folders + len(new) - len(old))
            self._store(member, summary)
        self._summaries[member] = summary

    def unload(self, member: str) -> None:
        for index in self._indexes:
            index.remove_owner(member)
        self._indexed.discard(member)
        self.searchable.discard(member)

    def _numbered(self, member: str) -> Summary:
        summary = self.summary(member)
        return summary if summary.owner >= 0 else Summary(max(self.members, default=-1) + 1)

    def _store(self, member: str, summary: Summary) -> None:
        for sql, rows in _SUMMARIES.changes({member: summary}, [member]):
            self._db.executemany(sql, rows)
        self.members[summary.owner] = member  # before any reader can see the number

    def note_fetched(self, member: str, files: Collection[str]) -> set[int]:
        """Note that a member has fetched files, and return the numbers of the members whose folders they are in."""
        summary = self._numbered(member)
        with transaction(self._db):
            self._store(member, summary)
            self._history.expect_copies(summary.owner, files)
            owners = self._history.count_fetch(member, summary.owner, files, time.time())
        self._summaries[member] = summary
        return owners

    def update(
        self, member: str, update: ShareUpdate, shared_before: float | None, copies: Collection[str]
    ) -> None:
        db, before, yielding = self._db, self._numbered(member), self._yielding
        owner, entries = before.owner, {entry.path: entry for entry in update.added}
        new = [
            Stored(
                row,
                each.path,
                each.file,
                each.size,
                each.modified,
                each.executable,
                each.tags,
                short_id(each.file),
            )
            for row, each in enumerate(yielding(entries.values()), self._last_row + 1)
        ]
        with transaction(db):
            if update.reset:
                before = Summary(owner)
                self._history.remember_all(owner)
                for table in ("entries", "extras", "folders"):
                    db.execute(f"DELETE FROM {table} WHERE owner = ?", (owner,))
            deleted = db.execute(
                f"""DELETE FROM entries WHERE owner = ? AND path IN (SELECT value FROM json_each(?))
                    RETURNING {_COLUMNS}""",
                (owner, json.dumps([*update.removed, *entries], ensure_ascii=False)),
            )
            gone = list(map(Stored._make, deleted))
            self._history.remember(owner, gone)
            new = self._history.dated(owner, new, time.time(), shared_before, copies)
            # One statement inserts all the rows, because Python retakes the interpreter lock after each
            # statement.
            fields = ", ".join(f"json_extract(value, '$[{place}]')" for place in range(len(Stored._fields)))
            db.execute(
                f"INSERT INTO entries (owner, {_COLUMNS}) SELECT ?, {fields} FROM json_each(?)",
                (owner, json.dumps(new, ensure_ascii=False)),
            )
            folders_gone, folders_new = self._folders.update(owner, yielding(gone), yielding(new))
            extras_gone, extras_new = self._update_extras(owner, update)
            changed = chain(
                (digested_entry(*entry[1:7]) for entry in yielding(gone + new)), extras_gone, extras_new
            )
            after = Summary(
                owner,
                toggle_in_digest(before.digest, changed),
                before.files + len(new) - len(gone),
                before.size + sum(entry.size for entry in new) - sum(entry.size for entry in gone),
                before.own_size + _own_size(new) - _own_size(gone),
                before.extras + len(extras_new) - len(extras_gone),
                before.folders + len(folders_new) - len(folders_gone),
            )
            if after.files > MAX_SHARED_FILES:
                raise UserError(f"a member can share at most {MAX_SHARED_FILES:,} files")
            if max(after.extras, after.folders) > MAX_SHARED_FILES:
                raise UserError(f"a member can share at most {MAX_SHARED_FILES:,} folders and links")
            self._store(member, after)
        self._summaries[member], self._last_row = after, self._last_row + len(new)
        if update.reset:
            for index in self._indexes:
                index.remove_owner(member)
        self.searchable.add(member)
        files, folders = self._indexes
        files.remove([entry.row for entry in gone])
        files.add(member, (Indexed(*entry[:4], entry.tags) for entry in yielding(new)))
        folders.remove([folder.row for folder in folders_gone])
        folders.add(member, (folder.indexed() for folder in yielding(folders_new)))

    def _update_extras(self, owner: int, update: ShareUpdate) -> tuple[list[_Digested], list[_Digested]]:
        """Store an update's extras, and return what stands in the digest for the old ones and for the new."""
        new = {each.path: extra_as_row(each) for each in update.extras or ()}
        if not (paths := [*(update.removed_extras or ()), *new]):
            return [], []
        gone = self._db.execute(
            f"""DELETE FROM extras WHERE owner = ? AND path IN (SELECT value FROM json_each(?))
               RETURNING {", ".join(EXTRA_FIELDS)}""",
            (owner, json.dumps(paths, ensure_ascii=False)),
        ).fetchall()
        self._db.executemany(
            "INSERT INTO extras VALUES (?, ?, ?, ?, ?, ?, ?, ?)", [(owner, *row) for row in new.values()]
        )
        return [digested_extra(*row) for row in gone], [digested_extra(*row) for row in new.values()]
