"""Ways to rank providers, from the reputation paper of Mekouar, Iraqi and Boutaba.

Each class is one of the paper's rules, and `SELECTIONS` names them for the setting `fairness.selection`.
"""

from fairness.model.record import Record
from fairness.model.rules import Counting, Selection


class InauthenticDetector:
    """IDA, the Inauthentic Detector Algorithm (section 3.2). The other rules are changes to it."""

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


class DifferenceBased(InauthenticDetector):
    """DB, the Difference Based algorithm (section 3.1)."""

    def score(self, provider: Record) -> float:
        """Good uploads less bad ones (equation 2)."""
        praised, faulted, _ = self.feedback_on(provider)
        return praised - faulted


class ReputationWeighted(InauthenticDetector):
    """IDA with each rating weighted by the rater's own reputation (section 5.1)."""

    def weight(self, rater: Record) -> float:
        """(1 + AB) / 2 (equation 4)."""
        return (1 + self.authenticity(rater)) / 2


class MaliciousDetector(InauthenticDetector):
    """MDA, the Malicious Detector Algorithm (section 5.2)."""

    def weight(self, rater: Record) -> float:
        return rater.credibility

    def authenticity(self, provider: Record) -> float:
        """Weighted praise less weighted fault, over the unweighted total TF (equation 7)."""
        praised, faulted, total = self.feedback_on(provider)
        return (praised - faulted) / total if total else 0.0


class ParticipationLevel(InauthenticDetector):
    """KaZaA's participation level, a baseline that ignores what was uploaded (section 7.1)."""

    def score(self, provider: Record) -> float:
        """100 × uploaded / downloaded. The paper leaves no downloads undefined; they count as one byte."""
        return 100 * provider.uploaded / (provider.downloaded or 1)


class RandomWay(InauthenticDetector):
    """Random choice, the baseline without reputation (section 7.1)."""

    def score(self, provider: Record) -> float:
        """Everybody ties, and ties are broken at random."""
        return 0.0


SELECTIONS: dict[Selection, type[InauthenticDetector]] = {
    "mda": MaliciousDetector,
    "ida": InauthenticDetector,
    "db": DifferenceBased,
    "weighted": ReputationWeighted,
    "kazaa": ParticipationLevel,
    "random": RandomWay,
}
