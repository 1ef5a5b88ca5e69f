"""IDA with feedback weighted by the rater's own reputation (section 5.1)."""

from fairness.record import Record
from fairness.selection.inauthentic import InauthenticDetector


class ReputationWeighted(InauthenticDetector):
    def weight(self, rater: Record) -> float:
        """(1 + AB) / 2 (equation 4)."""
        return (1 + self.authenticity(rater)) / 2
