"""Counts the bytes that one peer has sent to each other member, and received from it."""

from dataclasses import dataclass

RECENT = 20.0  # the half-life of the `lately` counts, in seconds
MAX_MEMBERS = 10_000  # members remembered at once; the one not dealt with for longest is forgotten first


@dataclass(slots=True)
class _Totals:
    as_of: float
    sent: float = 0.0
    received: float = 0.0
    lately_sent: float = 0.0
    lately_received: float = 0.0

    def kept(self, now: float) -> float:
        return float(0.5 ** ((now - self.as_of) / RECENT))


_STRANGER = _Totals(0.0)


class Dealings:
    """Byte counts for each member, over all files. Only verified bytes count as received."""

    def __init__(self) -> None:
        self._totals: dict[str, _Totals] = {}

    def add(self, member: str, now: float, *, sent: float = 0, received: float = 0) -> None:
        """Add to a member's counts.

        A negative `sent` takes back bytes that were counted early and never sent.
        """
        totals = self._totals.pop(member, _Totals(now))
        self._totals[member] = totals
        kept, totals.as_of = totals.kept(now), now
        totals.sent += sent
        totals.received += received
        totals.lately_sent = max(totals.lately_sent * kept + sent, 0.0)
        totals.lately_received = totals.lately_received * kept + received
        if len(self._totals) > MAX_MEMBERS:
            del self._totals[next(iter(self._totals))]

    def sent(self, member: str) -> float:
        return self._totals.get(member, _STRANGER).sent

    def received(self, member: str) -> float:
        return self._totals.get(member, _STRANGER).received

    def lately_sent(self, member: str, now: float) -> float:
        totals = self._totals.get(member, _STRANGER)
        return totals.lately_sent * totals.kept(now)

    def lately_received(self, member: str, now: float) -> float:
        totals = self._totals.get(member, _STRANGER)
        return totals.lately_received * totals.kept(now)
