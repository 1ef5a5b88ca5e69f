"""MDA, the Malicious Detector Algorithm (section 5.2)."""

from fairness.record import Record
from fairness.selection.inauthentic import InauthenticDetector


class MaliciousDetector(InauthenticDetector):
    def weight(self, rater: Record) -> float:
        return rater.credibility

    def authenticity(self, provider: Record) -> float:
        """Weighted praise less weighted fault, over the unweighted total TF (equation 7)."""
        praised, faulted, total = self.feedback_on(provider)
        return (praised - faulted) / total if total else 0.0
