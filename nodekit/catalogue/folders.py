"""Keeps a row for each folder of each member, so that a folder can be found and listed without reading its files.

A row has the totals of all the files below the folder. Its `content` is the sum of those files' short IDs, so
it is the same wherever the same files are kept together, and it can be updated one file at a time.
"""

import json
import re
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from nodekit.catalogue.pages import folder_as_file
from nodekit.catalogue.reader import Indexed
from protocol.limits import MAX_RESULT_FOLDER_BYTES, MAX_RESULT_FOLDER_DEPTH, MAX_TAG_CHARS
from protocol.paths import base_name, paths_under

_CONTENTS = 1 << 63
_DISC = re.compile(r"(?i)(cd|dis[ck])[ _.-]*\d{1,2}\b.*")
_TRACKS_READ = 100  # to find the tags that an album's tracks have in common


class Stored(NamedTuple):
    """A row of the table of entries."""

    row: int
    path: str
    file: str
    size: int
    modified: int | None
    executable: bool | None
    tags: str | None
    short_id: int
    since: float | None = None  # when any member first shared this content, if that is known
    is_copy: bool | None = None  # this member fetched the file


class FolderRow(NamedTuple):
    """A row of the table of folders.

    The last three fields are about the folder's originals: the files that lie directly in it or on its discs,
    and that the member did not fetch.
    """

    row: int
    owner: int
    path: str
    content: int = 0
    files: int = 0
    size: int = 0
    tags: str | None = None
    originals: int = 0
    since: float = 0.0  # when the newest was first shared
    latest: str | None = None  # its name

    def indexed(self) -> Indexed:
        return Indexed(self.row, folder_as_file(self.path), str(self.content), self.size, self.tags)


FOLDER_COLUMNS = ", ".join(FolderRow._fields)


def parent(path: str) -> str:
    return path.rpartition("/")[0]


@lru_cache(1024)
def listed_folder(folder: str) -> str:
    """Return `folder`, or the deepest folder above it that has a row."""
    while folder.count("/") >= MAX_RESULT_FOLDER_DEPTH or len(folder.encode()) > MAX_RESULT_FOLDER_BYTES:
        folder = parent(folder)
    return folder


def upwards(folder: str) -> Iterator[str]:
    """Yield the folders that have a row, from `folder` to the top."""
    folder = listed_folder(folder)
    while folder:
        yield folder
        folder = parent(folder)


@lru_cache(1024)
def album(folder: str) -> str:
    """Return the folder to which the files in `folder` belong. A disc, such as `CD1`, is part of its album."""
    above, _, name = (folder := listed_folder(folder)).rpartition("/")
    return above if above and _DISC.fullmatch(name) else folder


def common_tags(tracks: list[str]) -> str | None:
    """Return the words that are in the tags of most tracks, which are the album's name and its artist."""
    counts = Counter(word for tags in tracks for word in dict.fromkeys(tags.split()))
    least = max(2, len(tracks) // 2 + 1)
    # The words are taken in the order of the track that has most of them, so that phrases stay whole.
    typical = max(
        tracks, key=lambda tags: sum(counts[word] >= least for word in set(tags.split())), default=""
    )
    common = [word for word in typical.split() if counts[word] >= least]
    while common and not any(map(str.isalnum, common[-1])):
        common.pop()
    return " ".join(common)[:MAX_TAG_CHARS] or None


@dataclass(slots=True)
class _Change:
    content: int = 0
    files: int = 0
    size: int = 0
    originals: int = 0
    newest: tuple[float, str] = (0.0, "")
    has_tags: bool = False


def _changes(gone: Iterable[Stored], new: Iterable[Stored]) -> dict[str, _Change]:
    direct, changes = defaultdict[str, _Change](_Change), defaultdict[str, _Change](_Change)
    for sign, entries in ((-1, gone), (1, new)):
        for entry in entries:
            change = direct[parent(entry.path)]
            change.content += sign * entry.short_id
            change.files += sign
            change.size += sign * entry.size
            change.has_tags |= bool(entry.tags)
            if not entry.is_copy:
                change.originals += sign
                if sign > 0 and entry.since and entry.since > change.newest[0]:
                    change.newest = entry.since, base_name(entry.path)
    for folder, change in direct.items():
        for above in upwards(folder):
            total = changes[above]
            total.content += change.content
            total.files += change.files
            total.size += change.size
        if owning := album(folder):
            total = changes[owning]
            total.originals += change.originals
            total.newest = max(total.newest, change.newest)
            total.has_tags |= change.has_tags
    return changes


class FolderWriter:
    """Updates the table of folders. The caller holds a transaction."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._last_row: int = db.execute("SELECT coalesce(max(row), 0) FROM folders").fetchone()[0]

    def update(
        self, owner: int, gone: Iterable[Stored], new: Iterable[Stored]
    ) -> tuple[list[FolderRow], list[FolderRow]]:
        """Account for entries that have been removed and added. Return the old rows, and their replacements."""
        changes = _changes(gone, new)
        deleted = self._db.execute(
            f"""DELETE FROM folders WHERE owner = ? AND path IN (SELECT value FROM json_each(?))
                RETURNING {FOLDER_COLUMNS}""",
            (owner, json.dumps(list(changes), ensure_ascii=False)),
        )
        old = {each.path: each for each in map(FolderRow._make, deleted)}
        changed = (
            self._changed(old.get(path) or FolderRow(0, owner, path), changes[path]) for path in changes
        )
        rows = [each for each in changed if each.files]
        fields = ", ".join(f"json_extract(value, '$[{place}]')" for place in range(len(FolderRow._fields)))
        self._db.execute(
            f"INSERT INTO folders ({FOLDER_COLUMNS}) SELECT {fields} FROM json_each(?)",
            (json.dumps(rows, ensure_ascii=False),),
        )
        return list(old.values()), rows

    def _changed(self, old: FolderRow, change: _Change) -> FolderRow:
        self._last_row += 1
        originals = old.originals + change.originals
        since, latest = max((old.since, old.latest or ""), change.newest) if originals else (0.0, "")
        return FolderRow(
            self._last_row,
            old.owner,
            old.path,
            (old.content + change.content) % _CONTENTS,
            old.files + change.files,
            old.size + change.size,
            self._tags(old) if change.has_tags else old.tags,
            originals,
            since,
            latest or None,
        )

    def _tags(self, folder: FolderRow) -> str | None:
        rows = self._db.execute(
            "SELECT path, tags FROM entries WHERE owner = ? AND path > ? AND path < ? ORDER BY path LIMIT ?",
            (folder.owner, *paths_under(folder.path), _TRACKS_READ),
        )
        return common_tags([tags for path, tags in rows if tags and album(parent(path)) == folder.path])
