"""The real files that stand for a scenario's.

A live member's shared folder.
"""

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

LARGEST = 64 << 10  # bytes; one piece, so that an upload is one read
_SMALLEST = 16  # enough for no two files to be alike
SUFFIX = ".bin"


class Contents:
    """Larger files are all shrunk by one factor, and the rules' sizes with them, which changes no share."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._shrink = math.ceil(plan.scenario.files.largest / LARGEST)

    def of(self, file: str, faked_by: str | None = None) -> bytes:
        """A file's bytes. Each member makes fakes of its own, as one would that wanted them to last."""
        return blake3(f"{file}/{faked_by or ''}".encode()).digest(self.size_of(file))

    def size_of(self, file: str) -> int:
        return max(self.shrunk(self._plan.files[file].size), _SMALLEST)

    def shrunk(self, size: int) -> int:
        return size // self._shrink

    def entry(self, file: str) -> Entry:
        """The authentic file, as a supernode would list it."""
        content = self.of(file)
        return Entry(
            path=f"{file}{SUFFIX}", file=file_id(len(content), hash_piece(content)), size=len(content)
        )

    def rules(self) -> FairnessSettings:
        rules = self._plan.scenario.fairness
        sizes = {key: ByteSize(self.shrunk(value)) for key, value in rules if isinstance(value, ByteSize)}
        return rules.model_copy(update=sizes)


class SharedFolder:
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
