"""Keeps the files that a live member advertises on disk."""

import shutil
from pathlib import Path

from testbed.live.contents import SUFFIX, Contents
from testbed.member import Member, ShareChange


class SharedFolder:
    """A folder that holds the files that a member advertises.

    On a real daemon, a fake is different content under the same name, so it must be in the folder before
    anybody requests it. Whether a file's next upload is a fake is therefore decided when the file is added,
    and again after each upload. A download that the daemon shares by itself stays where the daemon saved it.
    """

    def __init__(self, folder: Path, member: Member, contents: Contents) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        self.folder = folder
        self._member = member
        self._contents = contents
        self._is_fake: dict[str, bool] = {}
        self._downloads: dict[str, Path] = {}
        self.change(ShareChange(added=member.advertised))

    def adopt(self, file: str, saved: Path) -> None:
        """Note that the daemon shares this download from `saved`."""
        self._downloads[file] = saved

    def change(self, change: ShareChange) -> bool:
        """Add and remove files, and say whether the folder changed."""
        for file in change.removed:
            self._is_fake.pop(file, None)
            self._downloads.pop(file, self.folder / f"{file}{SUFFIX}").unlink()
        stocked = [file for file in change.added if file not in self._downloads and self._stock(file)]
        return bool(stocked or change.removed)

    def restock(self, file: str) -> bool:
        """Decide again whether a shared file is a fake, and say whether its content changed."""
        return file in self._is_fake and self._stock(file)

    def _stock(self, file: str) -> bool:
        fake = self._member.fakes()
        if self._is_fake.get(file) == fake:
            return False
        self._is_fake[file] = fake
        draft = self.folder / ".draft"
        draft.write_bytes(self._contents.of(file, self._member.name if fake else None))
        draft.replace(self.folder / f"{file}{SUFFIX}")
        return True
