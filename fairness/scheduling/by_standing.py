"""Shares bandwidth in proportion to each member's ratio of bytes given to bytes taken in the whole network."""

from collections.abc import Sequence

from fairness.model.record import Record
from fairness.scheduling.first_come import Scheduler

LOWEST, NEUTRAL, HIGHEST = 0.01, 1.0, 2.0  # the ceiling bounds what invented transfers can gain
BLOCK = 1 << 20  # the bytes that are usually sent in one turn
# Added to both sides of the ratio, so that one piece does not make a newcomer a free rider.
_BENEFIT_OF_DOUBT = 2 * BLOCK


def giving_ratio(*household: Record) -> float:
    """Return a household's ratio of bytes given to bytes taken.

    It is shared, so a new key is no fresh start.
    """
    given = max(sum(record.good_uploads - record.bad_uploads for record in household), 0)
    taken = sum(record.charged for record in household)
    return bounded((given + _BENEFIT_OF_DOUBT) / (taken + _BENEFIT_OF_DOUBT))


def bounded(standing: float) -> float:
    return min(max(standing, LOWEST), HIGHEST)


class ByStanding(Scheduler):
    """The only scheduler with which a provider that downloads nothing itself can tell who contributes."""

    uses_standing = True

    def choose(self, waiting: Sequence[str], now: float) -> str:
        def use_of_share(member: str) -> float:
            """Return the member's recent bytes, including the next block, divided by its standing.

            Without the next block, any member that had waited long enough would tie with the best.
            """
            return (self.dealings.lately_sent(member, now) + BLOCK) / bounded(
                self.standings.get(member, NEUTRAL)
            )

        return min(waiting, key=use_of_share)
