"""Keeps the list of folders that the user has chosen to share."""

import os
import sqlite3
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from nodekit.errors import UserError, reason
from nodekit.storage.home import PRIVATE_MARKER
from p2pnode.drives.mounts import is_below
from p2pnode.shares.choosing.rules import load_rules
from p2pnode.shares.choosing.selection import EXCLUDED, Selection
from p2pnode.shares.places import Place
from protocol.paths import DOWNLOADS_LABEL


@dataclass
class Share:
    root: Place
    # The device number that version 1 of the database stored for the folder. It is 0 once the peer knows
    # which drive holds the folder.
    device: int = 0
    hidden: bool = False  # whether hidden files are shared
    is_file: bool = False  # the share is a single file
    problem: str = ""  # why the share is offline, or empty if it is online

    @property
    def offline(self) -> bool:
        return bool(self.problem)


def check_shareable(folder: Path) -> None:
    """Raise UserError if a folder cannot be shared. This touches the folder's drive, so it may block."""
    try:
        os.scandir(folder).close()
    except FileNotFoundError as error:
        raise UserError(f"cannot share {folder}: there is no such folder") from error
    except NotADirectoryError as error:
        raise UserError(f"cannot share {folder}: it is a file; share the folder that holds it") from error
    except (OSError, ValueError) as error:
        raise UserError(f"cannot share {folder}: {reason(error)}") from error
    if (folder / PRIVATE_MARKER).exists():
        raise UserError(f"cannot share {folder}: it holds a node's keys")


class Folders:
    """The shared folders by label. A label is the folder's name, with a number added if the name is taken."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        rows = db.execute("SELECT label, folder, device, hidden, is_file FROM shares ORDER BY label")
        self.by_label = {
            label: Share(Place(label, os.fsdecode(folder)), device, bool(hidden), bool(is_file))
            for label, folder, device, hidden, is_file in rows
        }
        self.rules = load_rules(db)

    def selection(self, share: Share) -> Selection:
        return Selection(self.rules, hidden=share.hidden)

    def set_hidden(self, share: Share, hidden: bool) -> None:
        self._db.execute("UPDATE shares SET hidden = ? WHERE label = ?", (hidden, share.root.path))
        share.hidden = hidden

    def at(self, folder: Path) -> Share | None:
        return next((share for share in self.by_label.values() if share.root.local == str(folder)), None)

    def add(self, local: Path, name: str) -> Share:
        if (share := self.at(local)) is None:
            labels = (name if number == 1 else f"{name} ({number})" for number in count(1))
            label = next(label for label in labels if label not in (*self.by_label, DOWNLOADS_LABEL))
            self._db.execute("INSERT INTO shares VALUES (?, ?, 0, 0, 0)", (label, os.fsencode(local)))
            self.by_label[label] = share = Share(Place(label, str(local)))
        return share

    def remove(self, share: Share) -> None:
        self._db.execute("DELETE FROM shares WHERE label = ?", (share.root.path,))
        del self.by_label[share.root.path]

    def forget_device(self, share: Share) -> None:
        self._db.execute("UPDATE shares SET device = 0 WHERE label = ?", (share.root.path,))
        share.device = 0

    def holds(self, local: str) -> bool:
        """Say whether a shared folder lists this file, or excludes it by a rule. This touches the file's drive."""
        for share in list(self.by_label.values()):  # iterate over a copy, since scanning threads call this
            if is_below(local, share.root.local):
                inside = Path(local).relative_to(share.root.local)
                reason = self.selection(share).reason(
                    Place(f"{share.root.path}/{inside.as_posix()}", local), False
                )
                folders = [share.root.local / parent for parent in inside.parents]
                if reason == EXCLUDED or not (
                    reason or any((each / PRIVATE_MARKER).exists() for each in folders)
                ):
                    return True
        return False
