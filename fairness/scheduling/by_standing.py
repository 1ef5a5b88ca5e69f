"""Bandwidth in proportion to what each member has given the whole network, for what it has taken."""

from collections.abc import Sequence

from fairness.model.record import Record
from fairness.scheduling.first_come import Scheduler

LOWEST, NEUTRAL, HIGHEST = 0.01, 1.0, 2.0  # the ceiling bounds what invented transfers can gain
BLOCK = 1 << 20  # bytes of a usual turn
_BENEFIT_OF_DOUBT = 2 * BLOCK  # so that a first piece does not make a newcomer a free rider


def standing_of(*household: Record) -> float:
    """A household stands as one, so that a new key is no new start."""
    given = max(sum(record.good_uploads - record.bad_uploads for record in household), 0)
    taken = sum(record.charged for record in household)
    return bounded((given + _BENEFIT_OF_DOUBT) / (taken + _BENEFIT_OF_DOUBT))


def bounded(standing: float) -> float:
    return min(max(standing, LOWEST), HIGHEST)


class ByStanding(Scheduler):
    """The one rule under which a provider that wants nothing itself can tell who contributes."""

    uses_standing = True

    def choose(self, waiting: Sequence[str], now: float) -> str:
        def use_of_share(member: str) -> float:
            """With the next block, or whoever had merely waited long enough would draw level."""
            return (self.dealings.lately_sent(member, now) + BLOCK) / bounded(
                self.standings.get(member, NEUTRAL)
            )

        return min(waiting, key=use_of_share)
