"""A live member's shared folder."""

import shutil
from pathlib import Path

from testbed.live.contents import SUFFIX, Contents
from testbed.member import Member, ShareChange


class Shelf:
    """Holds what the member advertises.

    A real fake is other bytes under the same name, so it must be on the shelf before anybody asks. Whether a
    file's next upload is fake is therefore decided when it is put there, and again after each upload.
    """

    def __init__(self, folder: Path, member: Member, contents: Contents) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        self.folder = folder
        self._member = member
        self._contents = contents
        self._is_fake: dict[str, bool] = {}
        self.change(ShareChange(added=member.advertised))

    def change(self, change: ShareChange) -> bool:
        """Returns whether the folder changed."""
        for file in change.removed:
            del self._is_fake[file]
            (self.folder / f"{file}{SUFFIX}").unlink()
        stocked = [file for file in change.added if self._stock(file)]
        return bool(stocked or change.removed)

    def restock(self, file: str) -> bool:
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
