"""The real files that stand for a scenario's."""

import math

from blake3 import blake3
from pydantic import ByteSize

from protocol.files import file_id, hash_piece
from protocol.messages import Entry
from supernode.settings import FairnessSettings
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
