"""DB, the Difference Based algorithm (section 3.1)."""

from fairness.record import Record
from fairness.selection.inauthentic import InauthenticDetector


class DifferenceBased(InauthenticDetector):
    def score(self, provider: Record) -> float:
        """Good uploads less bad ones (equation 2)."""
        praised, faulted, _ = self.feedback_on(provider)
        return praised - faulted
