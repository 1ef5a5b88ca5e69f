"""Lists folders on the daemon's host, for the page's folder picker. A browser cannot tell a page a folder's path."""

import asyncio
import contextlib
import os
from pathlib import Path

import platformdirs
import psutil
from pydantic import BaseModel

from nodekit.cli.output import absolute
from nodekit.errors import UserError, reason
from nodekit.web.routes import Request, route
from p2pnode.drives.threads import in_new_thread
from p2pnode.shares.choosing.clutter import clutter_kind
from p2pnode.shares.places import is_text
from p2pnode.web.views.text import LocalText
from protocol.paths import is_hidden

MAX_LISTED = 2000
_PATIENCE = 10.0  # seconds for a drive to answer
_USUAL_MOUNTS = ("/media/", "/mnt/", "/run/media/", "/Volumes/", "/volume", "/srv/")


class Where(Request):
    path: str = "~"


class Choice(BaseModel):
    name: LocalText
    path: LocalText


class FolderList(BaseModel):
    path: LocalText
    trail: list[Choice]  # from the top of the drive to this folder
    folders: list[Choice]
    unlisted: int  # folders beyond the limit, or whose names are not valid text
    places: list[Choice]  # the user's home folder, and drives


def _choice(path: Path) -> Choice:
    return Choice(name=path.name or str(path), path=str(path))


def _places() -> list[Choice]:
    points = [each.mountpoint for each in psutil.disk_partitions(all=True)]
    drives = [Path(each) for each in points if os.name == "nt" or each.startswith(_USUAL_MOUNTS)]
    return [Choice(name="Home", path=os.path.expanduser("~")), *map(_choice, sorted(set(drives)))]


def _list(folder: Path) -> FolderList:
    names = []
    with os.scandir(folder) as entries:
        for entry in entries:
            with contextlib.suppress(OSError):
                if not is_hidden(entry.name) and not clutter_kind(entry.name, True) and entry.is_dir():
                    names.append(entry.name)
    usual = [
        platformdirs.user_music_path(),
        platformdirs.user_videos_path(),
        platformdirs.user_pictures_path(),
    ]
    shown = sorted(filter(is_text, names), key=lambda name: (folder / name not in usual, name.casefold()))
    return FolderList(
        path=str(folder),
        trail=[_choice(each) for each in (*reversed(folder.parents), folder)],
        folders=[_choice(folder / name) for name in shown[:MAX_LISTED]],
        unlisted=len(names) - len(shown[:MAX_LISTED]),
        places=_places(),
    )


class PickerApi:
    @route("GET", "/folders")
    async def folders(self, query: Where) -> FolderList:
        """List the folders in one folder of the node's host. Hidden ones are left out."""
        try:
            folder = absolute(Path(query.path))
            listing = asyncio.wrap_future(in_new_thread(lambda: _list(folder), "picker"))
            return await asyncio.wait_for(asyncio.shield(listing), _PATIENCE)
        except (OSError, ValueError) as error:
            raise UserError(f"cannot list {query.path}: {reason(error)}") from error
