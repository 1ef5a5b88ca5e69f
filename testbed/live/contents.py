"""Scales a scenario down to what one machine can play, and generates the content of its files."""

import math
from functools import cache

from blake3 import blake3
from pydantic import ByteSize

from protocol.files import PIECE_SIZE, file_id, hash_piece
from protocol.messages import Entry
from supernode.settings import FairnessSettings
from testbed.plan import Plan
from testbed.scenario import Scenario

LARGEST = 64 << 10  # bytes; a file fits into one piece
LARGEST_PACED = 60_000_000  # bytes; enough pieces for downloaders to trade
_SMALLEST = 16  # bytes; enough to make every file's content different
# Bytes a second. A dozen daemons on two cores keep up with this, so the limit decides how long a run takes.
_SLOWEST_UPLOAD = 2_000_000
SUFFIX = ".bin"


def is_paced(scenario: Scenario) -> bool:
    """Say whether the scenario's transfers take time on real daemons. If not, the upload speed is ignored."""
    return bool(scenario.workload.upload) and not scenario.supernodes.failures


class Contents:
    """Generates a scenario's files, scaled down so that none is larger than LARGEST, or LARGEST_PACED.

    All files and all sizes in the fairness rules shrink by the same factor, so ratios are unaffected.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.is_paced = is_paced(plan.scenario)
        self._shrink = math.ceil(plan.scenario.files.largest / (LARGEST_PACED if self.is_paced else LARGEST))
        self.upload_limit = 0  # of each daemon, in bytes a second; 0 means no limit
        self.speed = math.inf  # the scenario's seconds that pass in a real second, while files are sent
        if self.is_paced and (upload := plan.scenario.workload.upload):
            self.upload_limit = max(self.shrunk(upload), _SLOWEST_UPLOAD)
            self.speed = self.upload_limit * self._shrink / upload

    def of(self, file: str, faked_by: str | None = None) -> bytes:
        """Return a file's authentic bytes, or those of the fake that the member `faked_by` makes of it.

        Each member's fake is different, as it would be for a real attacker who wants its fakes to last.
        """
        return _content(file, self.size_of(file), faked_by)

    def size_of(self, file: str) -> int:
        return max(self.shrunk(self._plan.files[file].size), _SMALLEST)

    def shrunk(self, size: int) -> int:
        return size // self._shrink

    def entry(self, file: str) -> Entry:
        """Return the catalogue entry of the authentic file."""
        size = self.size_of(file)
        return Entry(path=f"{file}{SUFFIX}", file=_authentic_id(file, size), size=size)

    def rules(self) -> FairnessSettings:
        rules = self._plan.scenario.fairness
        sizes = {key: ByteSize(self.shrunk(value)) for key, value in rules if isinstance(value, ByteSize)}
        return rules.model_copy(update=sizes)


def id_of(content: bytes) -> str:
    view, starts = memoryview(content), range(0, len(content), PIECE_SIZE)
    return file_id(len(content), b"".join(hash_piece(view[start : start + PIECE_SIZE]) for start in starts))


def _content(file: str, size: int, faked_by: str | None = None) -> bytes:
    return blake3(f"{file}/{faked_by or ''}".encode()).digest(size)


@cache
def _authentic_id(file: str, size: int) -> str:
    return id_of(_content(file, size))
