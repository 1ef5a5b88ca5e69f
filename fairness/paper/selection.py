"""Ways to rank providers, from the reputation paper of Mekouar, Iraqi and Boutaba.

Each class is one of the paper's rules, and `SELECTIONS` names them for the setting `fairness.selection`.
"""

from fairness.model.record import Record
from fairness.model.rules import Counting, Selection


class InauthenticDetector:
    """IDA, the Inauthentic Detector Algorithm (section 3.2). The other rules are subclasses of this one."""

    def __init__(self, counting: Counting) -> None:
        self._by_bytes = counting == "bytes"

    def feedback_on(self, provider: Record) -> tuple[float, float, int]:
        """Return the provider's weighted good ratings, its weighted bad ratings, and the unweighted total.

        They are counted in bytes (section 2.4) or in transfers (section 2.3).
        """
        if self._by_bytes:
            return provider.praised_bytes, provider.faulted_bytes, provider.rated_bytes
        return provider.praised_transfers, provider.faulted_transfers, provider.rated_transfers

    def weight(self, rater: Record) -> float:
        """Return how much this member's ratings count, from 0 to 1."""
        return 1.0

    def authenticity(self, provider: Record) -> float:
        """Return the authenticity AB, from −1 to 1, or 0 for a provider with no ratings (equation 3)."""
        praised, faulted, _ = self.feedback_on(provider)
        return (praised - faulted) / (praised + faulted) if praised + faulted else 0.0

    def score(self, provider: Record) -> float:
        """Return the provider's score. The provider with the highest score is tried first."""
        return self.authenticity(provider)


class DifferenceBased(InauthenticDetector):
    """DB, the Difference Based algorithm (section 3.1)."""

    def score(self, provider: Record) -> float:
        """Return the good uploads less the bad ones (equation 2)."""
        praised, faulted, _ = self.feedback_on(provider)
        return praised - faulted


class ReputationWeighted(InauthenticDetector):
    """IDA with each rating weighted by the rater's own reputation (section 5.1)."""

    def weight(self, rater: Record) -> float:
        """Return (1 + AB) / 2, where AB is the rater's own authenticity (equation 4)."""
        return (1 + self.authenticity(rater)) / 2


class MaliciousDetector(InauthenticDetector):
    """MDA, the Malicious Detector Algorithm (section 5.2)."""

    def weight(self, rater: Record) -> float:
        return rater.credibility

    def authenticity(self, provider: Record) -> float:
        """Return the weighted good ratings less the bad ones, divided by the unweighted total TF (equation 7)."""
        praised, faulted, total = self.feedback_on(provider)
        return (praised - faulted) / total if total else 0.0


class ParticipationLevel(InauthenticDetector):
    """KaZaA's participation level, a baseline that ignores whether uploads were good (section 7.1)."""

    def score(self, provider: Record) -> float:
        """Return 100 × uploaded / downloaded.

        Zero downloads, which the paper leaves open, count as one byte.
        """
        return 100 * provider.uploaded / (provider.downloaded or 1)


class RandomWay(InauthenticDetector):
    """Random choice, the baseline without reputation (section 7.1)."""

    def score(self, provider: Record) -> float:
        """Return the same score for every provider, since the caller breaks ties at random."""
        return 0.0


SELECTIONS: dict[Selection, type[InauthenticDetector]] = {
    "mda": MaliciousDetector,
    "ida": InauthenticDetector,
    "db": DifferenceBased,
    "weighted": ReputationWeighted,
    "kazaa": ParticipationLevel,
    "random": RandomWay,
}
