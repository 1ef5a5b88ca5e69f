"""Creates real files for a scenario, and keeps each live member's shared folder up to date."""

import math
import shutil
from pathlib import Path

from blake3 import blake3
from pydantic import ByteSize

from protocol.files import file_id, hash_piece
from protocol.messages import Entry
from supernode.settings import FairnessSettings
from testbed.member import Member, ShareChange
from testbed.plan import Plan

LARGEST = 64 << 10  # bytes; a file fits into one piece, so each piece sent is one whole upload
_SMALLEST = 16  # bytes; enough to make every file's content different
SUFFIX = ".bin"


class Contents:
    """Generates the content of a scenario's files, scaled down so that none is larger than LARGEST.

    All files and all sizes in the fairness rules shrink by the same factor, so ratios are unaffected.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._shrink = math.ceil(plan.scenario.files.largest / LARGEST)

    def of(self, file: str, faked_by: str | None = None) -> bytes:
        """Return a file's authentic bytes, or those of the fake that the member `faked_by` makes of it.

        Each member's fake is different, as it would be for a real attacker who wants its fakes to last.
        """
        return blake3(f"{file}/{faked_by or ''}".encode()).digest(self.size_of(file))

    def size_of(self, file: str) -> int:
        return max(self.shrunk(self._plan.files[file].size), _SMALLEST)

    def shrunk(self, size: int) -> int:
        return size // self._shrink

    def entry(self, file: str) -> Entry:
        """Return the catalogue entry of the authentic file."""
        content = self.of(file)
        return Entry(
            path=f"{file}{SUFFIX}", file=file_id(len(content), hash_piece(content)), size=len(content)
        )

    def rules(self) -> FairnessSettings:
        rules = self._plan.scenario.fairness
        sizes = {key: ByteSize(self.shrunk(value)) for key, value in rules if isinstance(value, ByteSize)}
        return rules.model_copy(update=sizes)


class SharedFolder:
    """A folder that holds the files that a member advertises.

    On a real daemon, a fake is different content under the same name, so it must be in the folder before
    anybody requests it. Whether a file's next upload is a fake is therefore decided when the file is added,
    and again after each upload.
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
        """Add and remove files, and say whether the folder changed."""
        for file in change.removed:
            del self._is_fake[file]
            (self.folder / f"{file}{SUFFIX}").unlink()
        stocked = [file for file in change.added if self._stock(file)]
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
