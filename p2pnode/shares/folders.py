"""Keeps the list of folders and single files that the user has chosen to share, and the rules for them."""

import os
import sqlite3
import stat
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from nodekit.errors import UserError, reason
from nodekit.storage.database import transaction
from nodekit.storage.home import PRIVATE_MARKER
from p2pnode.drives.mounts import is_below
from p2pnode.shares.choosing.rules import Rule, load_rules, save_rules
from p2pnode.shares.choosing.selection import EXCLUDED, OWN_PREFIX, Selection
from p2pnode.shares.places import Place, numbered
from p2pnode.shares.reading import open_regular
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

    def place_of(self, local: str) -> Place:
        """Return the place that a path within this share has, or would have."""
        return Place(f"{self.root.path}/{Path(local).relative_to(self.root.local).as_posix()}", local)


def check_shareable(path: Path) -> bool:
    """Raise UserError if a folder or file cannot be shared, and otherwise say whether it is a file.

    This touches the drive, so it may block.
    """
    try:
        local = Path(os.path.realpath(path))
        mode = local.stat().st_mode
        if not (stat.S_ISDIR(mode) or stat.S_ISREG(mode)):
            raise UserError(f"cannot share {path}: it is neither a folder nor a regular file")
        is_file = stat.S_ISREG(mode)
        (open_regular(local) if is_file else os.scandir(local)).close()
    except (FileNotFoundError, NotADirectoryError) as error:
        raise UserError(f"cannot share {path}: there is no such folder or file") from error
    except (OSError, ValueError) as error:
        raise UserError(f"cannot share {path}: {reason(error)}") from error
    folder = local.parent if is_file else local
    holder = folder.parent if folder.name == "keys" else folder
    if any(os.path.lexists(each / PRIVATE_MARKER) for each in (folder, holder)):
        raise UserError(f"cannot share {path}: {'its folder' if is_file else 'it'} holds a node's keys")
    if local.name.startswith(OWN_PREFIX):
        raise UserError(f"cannot share {path}: it belongs to p2pnode itself")
    return is_file


class Folders:
    """The shares by label. A label is the folder's or file's name, with a number added if the name is taken.

    With `clutter`, the files that systems and programs leave behind are shared too.
    """

    def __init__(self, db: sqlite3.Connection, *, clutter: bool = False) -> None:
        self._db = db
        self._clutter = clutter
        rows = db.execute("SELECT label, folder, device, hidden, is_file FROM shares ORDER BY label")
        self.by_label = {
            label: Share(Place(label, os.fsdecode(folder)), device, bool(hidden), bool(is_file))
            for label, folder, device, hidden, is_file in rows
        }
        self.rules = load_rules(db)

    def selection(self, share: Share, rules: Sequence[Rule] | None = None) -> Selection:
        return Selection(self.rules if rules is None else rules, hidden=share.hidden, clutter=self._clutter)

    def set_rules(self, rules: Sequence[Rule]) -> None:
        save_rules(self._db, rules)
        self.rules = tuple(rules)

    def set_hidden(self, share: Share, hidden: bool) -> None:
        self._db.execute("UPDATE shares SET hidden = ? WHERE label = ?", (hidden, share.root.path))
        share.hidden = hidden

    def at(self, folder: Path) -> Share | None:
        return next((share for share in self.by_label.values() if share.root.local == str(folder)), None)

    def around(self, local: str) -> list[Share]:
        """Return the shared folders within which a path lies, the innermost first. Any thread may call this."""
        shares = [share for share in list(self.by_label.values()) if is_below(local, share.root.local)]
        return sorted(shares, key=lambda share: -len(share.root.local))

    def add(self, local: Path, name: str, *, is_file: bool = False) -> Share:
        if (share := self.at(local)) is None:
            labels = (numbered(name, n) if is_file or n == 1 else f"{name} ({n})" for n in count(1))
            label = next(label for label in labels if label not in (*self.by_label, DOWNLOADS_LABEL))
            self._db.execute(
                "INSERT INTO shares VALUES (?, ?, 0, 0, ?)", (label, os.fsencode(local), is_file)
            )
            self.by_label[label] = share = Share(Place(label, str(local)), is_file=is_file)
        return share

    def note_given_name(self, given: Path, share: Share) -> None:
        """Remember the path by which the user added a share, since a link in it may later lead elsewhere."""
        if str(given) != share.root.local:
            self._db.execute("REPLACE INTO share_names VALUES (?, ?)", (os.fsencode(given), share.root.path))

    def by_given_name(self, path: Path) -> list[Path]:
        """Return where a path led when a share was added by it, or by a folder above it. The latest is first."""
        rows = self._db.execute("SELECT given, label FROM share_names ORDER BY rowid DESC").fetchall()
        names = [(Path(os.fsdecode(given)), self.by_label[label]) for given, label in rows]
        return [
            share.root.local / path.relative_to(given) for given, share in names if path.is_relative_to(given)
        ]

    def named_after_link(self, path: Path) -> Share | None:
        """Return the share that an earlier release added through a link of this name. It kept only the name."""
        share = self.by_label.get(path.name)
        is_renamed = share and os.path.basename(share.root.local) != path.name
        is_noted = self._db.execute("SELECT 1 FROM share_names WHERE label = ?", (path.name,)).fetchall()
        return share if is_renamed and not is_noted else None

    def remove(self, share: Share) -> None:
        with transaction(self._db):
            self._db.execute("DELETE FROM shares WHERE label = ?", (share.root.path,))
            self._db.execute("DELETE FROM share_names WHERE label = ?", (share.root.path,))
        del self.by_label[share.root.path]

    def forget_device(self, share: Share) -> None:
        self._db.execute("UPDATE shares SET device = 0 WHERE label = ?", (share.root.path,))
        share.device = 0

    def holds(self, local: str) -> bool:
        """Say whether a shared folder lists this file, or excludes it by a rule. This touches the file's drive."""
        for share in self.around(local):
            reason = self.selection(share).reason(share.place_of(local), False)
            folders = [share.root.local / each for each in Path(local).relative_to(share.root.local).parents]
            if reason == EXCLUDED or not (
                reason or any((each / PRIVATE_MARKER).exists() for each in folders)
            ):
                return True
        return False
