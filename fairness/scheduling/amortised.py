"""Amortised tit-for-tat: bandwidth that was lent at any time, for any file, is paid back."""

from fairness.scheduling.tit_for_tat import TitForTat


class AmortisedTitForTat(TitForTat):
    def merit(self, member: str, now: float) -> float:
        """What is still owed to the member. Time does not wear it down; only repaying does."""
        return self.dealings.received(member) - self.dealings.sent(member)
