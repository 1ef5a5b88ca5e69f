"""Warns before a home folder or a whole drive is shared, since those hold more than people remember."""

import os
import time
from collections.abc import Callable
from pathlib import Path

from nodekit.text import counted, size_text
from p2pnode.shares.choosing.selection import Selection
from p2pnode.shares.choosing.walking import files_under
from p2pnode.shares.places import Place

COUNTING_TIME = 5.0  # seconds, after which the warning gives the count so far
_HOLDERS_OF_HOMES = ("home", "homes", "users")


def _kind(folder: Path) -> str:
    """Say in what way a folder is broad, or return "" for an ordinary folder."""
    own = Path(os.path.realpath(os.path.expanduser("~")))
    if folder == folder.parent or (folder != own and os.path.ismount(folder)):
        return "a whole drive"
    if folder in own.parents or _holds_homes(folder):
        return "a folder of home folders"
    # The daemon may run as a service, and so as another user than the one who asks.
    return "a home folder" if folder == own or _holds_homes(folder.parent) else ""


def _holds_homes(folder: Path) -> bool:
    r"""Recognise `/home`, `C:\Users`, `/volume1/homes` and their like."""
    return folder.name.lower() in _HOLDERS_OF_HOMES and (
        os.path.ismount(folder.parent) or folder.parent == Path("/var")
    )


def breadth_warning(folder: Path, selection: Selection, may_enter: Callable[[str], object]) -> str:
    """Return what the user should know before sharing a folder, or "". The path must hold no link.

    This touches the folder's drive, so it may block.
    """
    if not os.path.isdir(folder) or not (kind := _kind(folder)):
        return ""
    files, size, deadline = 0, 0, time.monotonic() + COUNTING_TIME

    def in_time() -> bool:
        return time.monotonic() < deadline

    top = Place("share", str(folder))
    for _, status in files_under(top, selection, lambda local: in_time() and may_enter(local)):
        files, size = files + 1, size + status.st_size
        if not in_time():
            break
    amount = f"{'' if in_time() else 'at least '}{counted(files, 'file')} ({size_text(size)})"
    return (
        f"{folder} is {kind}. Every member of the network could find and download {amount} in it, "
        "and whatever is saved there later."
    )
