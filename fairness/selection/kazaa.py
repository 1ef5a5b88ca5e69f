"""KaZaA's participation level, a baseline that ignores what was uploaded (section 7.1)."""

from fairness.record import Record
from fairness.selection.inauthentic import InauthenticDetector


class ParticipationLevel(InauthenticDetector):
    def score(self, provider: Record) -> float:
        """100 × uploaded / downloaded. The paper leaves no downloads undefined; they count as one byte."""
        return 100 * provider.uploaded / (provider.downloaded or 1)
