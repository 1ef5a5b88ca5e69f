"""Describes how one request ended. Behaviours react to outcomes, and the metrics are computed from them."""

from dataclasses import dataclass
from typing import Literal

Result = Literal[
    "authentic",  # the file arrived, and was what its name said
    "fake",  # a fake arrived, whatever rating the downloader then gave
    "broken",  # the transfer ended early
    "not_found",  # the search was served and listed no provider
    "refused",  # the supernode decided to refuse the request
    "cooldown",  # refused without a new decision, because another refusal was recent
    "unconnected",  # the member had no supernode to ask
    "sated",  # the member already had every file, and asked for nothing
]


@dataclass(frozen=True, slots=True)
class Outcome:
    """What really happened to a request, which may differ from what members reported to the supernode."""

    time: float  # seconds into the run
    member: str
    result: Result
    file: str | None = None
    provider: str | None = None
    received: int = 0  # bytes
    offered: bool = True  # false for a refused request whose file no other member offered anyway

    @property
    def asked(self) -> bool:
        return self.result not in ("sated", "unconnected")

    @property
    def possible(self) -> bool:
        """Say whether the member asked for a file that another member offered."""
        return self.asked and self.offered and self.result != "not_found"

    @property
    def served(self) -> bool:
        """Say whether the supernode served the request, even if no file arrived in the end."""
        return self.result not in ("refused", "cooldown", "sated", "unconnected")
