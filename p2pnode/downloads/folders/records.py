"""Remembers where each downloaded folder came from, and what the peer has put in it."""

import os
import sqlite3
from collections.abc import Mapping
from typing import Literal, NamedTuple

from nodekit.storage.database import replace_rows, transaction
from protocol.messages import FolderRef

# A root has one record of the kind `root`, whose content is a digest of the latest listing and whose stamp is
# the folder's inode. It has one of the kind `label`, whose content is the name that it is shared under. It
# may have one of the kind `share`, whose content is the number that the owner gave for the folder's share.
Kind = Literal["file", "link", "folder", "root", "label", "share"]
Key = tuple[str, Kind]  # the owner's path below the root, and what is there


class Placed(NamedTuple):
    """Something that the peer has put on disk."""

    local: str
    content: str = ""  # a file's ID, or a link's target
    stamp: str = ""  # while a file has this stamp, it is taken to be untouched


def stamp_of(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def _below(folder: str) -> tuple[bytes, bytes]:
    start = os.fsencode(os.path.join(folder, ""))
    return start, start[:-1] + bytes([start[-1] + 1])


class Records:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def roots(self) -> dict[str, set[FolderRef]]:
        """Return each root, with the folders of which it is a copy. It has several only while they are equal."""
        roots: dict[str, set[FolderRef]] = {}
        for root, member, folder in self._db.execute("SELECT root, member, folder FROM origins"):
            roots.setdefault(os.fsdecode(root), set()).add(FolderRef(member=member, path=folder))
        return roots

    def labels(self) -> dict[str, str]:
        rows = self._db.execute(
            """SELECT root, content FROM (SELECT DISTINCT root FROM origins) CROSS JOIN placed USING (root)
               WHERE path = '' AND kind = 'label'"""
        )
        return {os.fsdecode(root): label for root, label in rows}

    def placed(self, root: str) -> dict[Key, Placed]:
        rows = self._db.execute(
            "SELECT path, kind, local, content, stamp FROM placed WHERE root = ?", (os.fsencode(root),)
        )
        return {(path, kind): Placed(os.fsdecode(local), *rest) for path, kind, local, *rest in rows}

    def downloaded_below(self, folder: str) -> dict[str, str]:
        """Return the file ID of each finished download in a folder, by local path.

        Earlier releases recorded only this, and it also covers a folder that the user has moved.
        """
        rows = self._db.execute(
            "SELECT local, file FROM finished WHERE local > ? AND local < ?", _below(folder)
        )
        return {os.fsdecode(local): file for local, file in rows}

    def origins_in_jobs(self, root: str) -> set[FolderRef]:
        """Return the folders that an earlier release fetched into `root`, as far as its jobs are still listed."""
        above, name = os.path.split(root)
        rows = self._db.execute(
            """SELECT owner, folder FROM jobs WHERE destination = ? AND owner IS NOT NULL AND listed
               AND coalesce(json_extract(details, '$.roots'), '{}') = '{}'
               AND EXISTS (SELECT 1 FROM items WHERE job = id AND saved > ? AND saved < ?)""",
            (os.fsencode(above), *_below(root)),
        )
        return {FolderRef(member=member, path=folder or name) for member, folder in rows}

    def claim(self, root: str, origin: FolderRef, *, alone: bool, afresh: bool) -> None:
        """Record that `root` is a copy of `origin`.

        With `alone`, it stops being a copy of anything else. With `afresh`, its earlier records are dropped.
        """
        key = (os.fsencode(root),)
        with transaction(self._db):
            if alone or afresh:
                self._db.execute("DELETE FROM origins WHERE root = ?", key)
            if afresh:
                self._db.execute("DELETE FROM placed WHERE root = ?", key)
            self._db.execute("REPLACE INTO origins VALUES (?, ?, ?)", (*key, origin.member, origin.path))

    def store(self, root: str, changes: Mapping[Key, Placed | None]) -> None:
        """Write changed records. None deletes one."""
        name = os.fsencode(root)
        with transaction(self._db):
            self._db.executemany(
                "DELETE FROM placed WHERE root = ? AND path = ? AND kind = ?",
                [(name, *key) for key, each in changes.items() if each is None],
            )
            replace_rows(
                self._db,
                "placed",
                [
                    (name, *key, os.fsencode(each.local), each.content, each.stamp)
                    for key, each in changes.items()
                    if each
                ],
            )
