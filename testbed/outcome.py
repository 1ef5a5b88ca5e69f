"""How one request ended. Behaviours learn from these, and every metric is computed from them."""

from dataclasses import dataclass
from typing import Literal

Result = Literal[
    "authentic",  # the file came, and was what its name said
    "fake",  # the file came and was not, whatever its downloader then reported
    "broken",  # the transfer ended early
    "not_found",  # the search was served and listed no provider
    "refused",  # the supernode's draw went against the member
    "cooldown",  # refused without a draw, soon after another refusal
    "unconnected",  # the member had no supernode to ask
    "sated",  # the member already had every file, and asked for nothing
]


@dataclass(frozen=True, slots=True)
class Outcome:
    """The truth about a request, as opposed to what anybody told the supernode."""

    time: float  # seconds into the run
    member: str
    result: Result
    file: str | None = None
    provider: str | None = None
    received: int = 0  # bytes

    @property
    def asked(self) -> bool:
        return self.result not in ("sated", "unconnected")

    @property
    def served(self) -> bool:
        """Whether the supernode performed the request, whatever came of it."""
        return self.result not in ("refused", "cooldown", "sated", "unconnected")
