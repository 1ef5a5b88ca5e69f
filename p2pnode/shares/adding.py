"""Checks folders and files, and puts them on the list of shares or takes them off. Nothing is scanned here."""

import contextlib
from pathlib import Path

from nodekit.errors import UserError
from p2pnode.drives.monitor import DriveAway, Drives
from p2pnode.shares.choosing.breadth import breadth_warning
from p2pnode.shares.finished import Finished
from p2pnode.shares.folders import Folders, Share, check_shareable
from p2pnode.shares.places import Place, readable_name


class Adding:
    def __init__(self, folders: Folders, finished: Finished, drives: Drives) -> None:
        self._folders = folders
        self._finished = finished
        self._drives = drives

    async def add(self, folder: Path, hidden: bool | None = None) -> tuple[Share, bool]:
        """Return the share, and whether the choice about hidden files has changed. With None, it stays.

        Adding a folder that is already shared succeeds even while its drive is away.
        """
        folders = self._folders
        try:
            local = folder if folders.at(folder) else await self._drives.resolve(folder)
            if (share := folders.at(local)) is None:
                name, is_file = await self._drives.worker(local).start(self._examine, folder, local)
                share = folders.add(local, name, is_file=is_file)
        except DriveAway as away:
            raise UserError(f"cannot share {folder}: {away}") from away
        folders.note_given_name(folder, share)
        if has_changed := hidden is not None and hidden != share.hidden:
            folders.set_hidden(share, not share.hidden)
        return share, has_changed

    def _examine(self, folder: Path, local: Path) -> tuple[str, bool]:
        """Return the name for a new share, and whether it is a file."""
        self._drives.require(str(local))
        is_file = check_shareable(folder)
        return readable_name(str(folder.parent), folder.name) or "root", is_file

    async def warning_about(self, folder: Path, hidden: bool | None = None) -> str:
        """Return what the user should know before adding this share, or "" if there is nothing to ask."""
        with contextlib.suppress(DriveAway, ValueError):
            local = folder if self._folders.at(folder) else await self._drives.resolve(folder)
            share, worker = self._folders.at(local), self._drives.worker(local)
            if share is None or (hidden and not share.hidden):
                selection = self._folders.selection(Share(Place("", str(local)), hidden=bool(hidden)))
                return await worker.start(breadth_warning, local, selection, worker.enter)
        return ""

    def remove(self, share: Share) -> None:
        self._finished.unshare(share.root.local)
        self._folders.remove(share)
