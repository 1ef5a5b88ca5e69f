"""IDA, the Inauthentic Detector Algorithm (section 3.2). The other rules are changes to it."""

from fairness.record import Record
from fairness.rules import Counting


class InauthenticDetector:
    def __init__(self, counting: Counting) -> None:
        self._by_bytes = counting == "bytes"

    def feedback_on(self, provider: Record) -> tuple[float, float, int]:
        """Praise, fault and their unweighted total, in bytes (section 2.4) or transfers (section 2.3)."""
        if self._by_bytes:
            return provider.praised_bytes, provider.faulted_bytes, provider.rated_bytes
        return provider.praised_transfers, provider.faulted_transfers, provider.rated_transfers

    def weight(self, rater: Record) -> float:
        """How much of this member's feedback counts, from 0 to 1."""
        return 1.0

    def authenticity(self, provider: Record) -> float:
        """AB, from −1 to 1, and 0 with no feedback (equation 3)."""
        praised, faulted, _ = self.feedback_on(provider)
        return (praised - faulted) / (praised + faulted) if praised + faulted else 0.0

    def score(self, provider: Record) -> float:
        """The provider with the highest score is tried first."""
        return self.authenticity(provider)
