"""The folders that the user has chosen to share."""

import os
import sqlite3
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from nodekit.errors import UserError, reason
from nodekit.home import PRIVATE_MARKER
from p2pnode.shares.places import Place, readable_name
from protocol.paths import DOWNLOADS_LABEL


@dataclass
class Share:
    root: Place
    device: int
    offline: bool = False

    def is_reachable(self) -> bool:
        """False for a folder that is gone, or is the empty mount point of a drive that was there."""
        try:
            with os.scandir(self.root.local) as entries:
                return next(entries, None) is not None or _device(self.root.local) == self.device
        except OSError:
            return False


def _device(local: str) -> int:
    return os.stat(local).st_dev & (1 << 63) - 1


def check_shareable(folder: Path) -> None:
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
    """Each is shared under a label: its own name, with a number if that is taken."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.by_label = {
            label: Share(Place(label, os.fsdecode(folder)), device)
            for label, folder, device in db.execute("SELECT label, folder, device FROM shares ORDER BY label")
        }

    def add(self, folder: Path) -> Share:
        check_shareable(folder)
        local = os.path.realpath(folder)
        share = next((share for share in self.by_label.values() if share.root.local == local), None)
        if share is None:
            name = readable_name(str(folder.parent), folder.name) or "root"
            labels = (name if number == 1 else f"{name} ({number})" for number in count(1))
            label = next(label for label in labels if label not in (*self.by_label, DOWNLOADS_LABEL))
            share = Share(Place(label, local), _device(local))
            self._db.execute("INSERT INTO shares VALUES (?, ?, ?)", (label, os.fsencode(local), share.device))
            self.by_label[label] = share
        return share

    def remove(self, label: str, folder: Path) -> Share:
        """Remove the share of this folder or, failing that, the one with this label."""
        local = os.path.realpath(folder)
        by_folder = (share for share in self.by_label.values() if share.root.local == local)
        share = next(by_folder, self.by_label.get(label))
        if share is None:
            raise UserError(f"{label} is not shared; 'p2pnode share list' shows what is")
        self._db.execute("DELETE FROM shares WHERE label = ?", (share.root.path,))
        return self.by_label.pop(share.root.path)

    def holds(self, local: str) -> bool:
        """Whether a scan of the shares would come across this file."""
        for share in list(self.by_label.values()):  # a copy, since the scanning thread asks too
            if local.startswith(os.path.join(share.root.local, "")):
                inside = Path(local).relative_to(share.root.local)
                folders = [share.root.local / parent for parent in inside.parents]
                hidden = any(part.startswith(".") for part in inside.parts)
                if not hidden and not any((folder / PRIVATE_MARKER).exists() for folder in folders):
                    return True
        return False
