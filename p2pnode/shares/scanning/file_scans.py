"""Keeps a file that is shared alone scanned. Its folder is neither listed nor watched."""

import errno
import os
import stat
from functools import partial

from p2pnode.shares.folders import Folders, Share
from p2pnode.shares.places import Place
from p2pnode.shares.scanning.folder_scans import DriveState, FolderScans
from p2pnode.shares.scanning.scanner import Scanner
from p2pnode.shares.scanning.scans import Look, ScanContext


class FileScans(FolderScans):
    def __init__(self, context: ScanContext, folders: Folders, share: Share) -> None:
        super().__init__(context, folders, share, None)

    def folder_of(self, file: Place) -> Place:
        return self.root

    def _read_drive_state(self) -> DriveState:
        mount, status = self._context.drives.require(self.root.local), os.lstat(self.root.local)
        if not stat.S_ISREG(status.st_mode):
            raise OSError(errno.EINVAL, "it is no longer a file")
        return DriveState(mount, (status.st_dev, 0), frozenset())

    async def _checkup(self) -> None:
        self.look_at(self.root, Look(quiet=True))

    async def _scan(self, looks: dict[Place, Look]) -> None:
        if await self._is_online():
            # The scan does not wait for its turn on the drive, since one file is soon read.
            survey = await self._survey(self._hasher, partial(Scanner.scan_file, file=self.root))
            self._visited = {self.root.path: (self.root, survey.visited[self.root])}
            self._settling.note(self.root, survey.unsettled)
            self.is_read = True
