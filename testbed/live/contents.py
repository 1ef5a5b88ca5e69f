"""The real files that stand for a scenario's."""

import math

from blake3 import blake3
from pydantic import ByteSize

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
        size = max(self._plan.files[file].size // self._shrink, _SMALLEST)
        return blake3(f"{file}/{faked_by or ''}".encode()).digest(size)

    def rules(self) -> FairnessSettings:
        rules = self._plan.scenario.fairness
        sizes = {key: ByteSize(value // self._shrink) for key, value in rules if isinstance(value, ByteSize)}
        return rules.model_copy(update=sizes)
