"""Random choice, the baseline without reputation (section 7.1)."""

from fairness.record import Record
from fairness.selection.inauthentic import InauthenticDetector


class RandomWay(InauthenticDetector):
    def score(self, provider: Record) -> float:
        """Everybody ties, and ties are broken at random."""
        return 0.0
