"""Counts what happened to a member, and computes the papers' ratios from those counts."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from operator import attrgetter

from testbed.outcome import Outcome


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


@dataclass(slots=True)
class Tally:
    """One member's counts, or the sum of several members'. Bytes of broken transfers are left out."""

    members: int = 1
    requests: int = 0
    served: int = 0
    cooldowns: int = 0
    not_found: int = 0
    broken: int = 0
    unconnected: int = 0
    authentic_downloads: int = 0
    fake_downloads: int = 0
    authentic_bytes: int = 0
    fake_bytes: int = 0
    uploaded_bytes: int = 0
    taken_bytes: int = 0  # authentic bytes received from other groups
    given_bytes: int = 0  # authentic bytes sent to other groups
    further_invites: int = 0
    possible: int = 0  # requests for files that another member offered
    denied: int = 0  # those of the possible requests that were refused
    wanted_bytes: int = 0  # the sizes of the different files in the possible requests
    got_bytes: int = 0  # the sizes of those of them that arrived authentic

    def count_request(self, outcome: Outcome) -> None:
        self.requests += outcome.asked
        self.served += outcome.served
        self.possible += outcome.possible
        self.denied += outcome.possible and not outcome.served
        match outcome.result:
            case "authentic":
                self.authentic_downloads += 1
                self.authentic_bytes += outcome.received
            case "fake":
                self.fake_downloads += 1
                self.fake_bytes += outcome.received
            case "cooldown":
                self.cooldowns += 1
            case "not_found":
                self.not_found += 1
            case "broken":
                self.broken += 1
            case "unconnected":
                self.unconnected += 1

    def since(self, earlier: "Tally") -> "Tally":
        """Return how much the counts have grown since `earlier`, an older tally of the same members."""
        change = Tally(*(now - then for now, then in zip(_counts(self), _counts(earlier), strict=True)))
        change.members = self.members
        return change

    @property
    def served_share(self) -> float | None:
        return ratio(self.served, self.requests)

    @property
    def inauthentic_share(self) -> float | None:
        return ratio(self.fake_bytes, self.authentic_bytes + self.fake_bytes)

    @property
    def satisfaction(self) -> float | None:
        """Return (authentic bytes - fake bytes) / (authentic bytes + fake bytes).

        This is from section 7.1.2 of "Peer-to-Peer's Most Wanted: Malicious Peers".
        """
        return ratio(self.authentic_bytes - self.fake_bytes, self.authentic_bytes + self.fake_bytes)

    def relative_load(self, everyone: "Tally") -> float | None:
        """Return the mean bytes that these members uploaded, as a multiple of the mean over everyone."""
        return ratio(self.uploaded_bytes * everyone.members, everyone.uploaded_bytes * self.members)


_counts = attrgetter(*(field.name for field in fields(Tally)))


def total(tallies: Iterable[Tally]) -> Tally:
    return Tally(*map(sum, zip(*map(_counts, tallies), strict=True)))
