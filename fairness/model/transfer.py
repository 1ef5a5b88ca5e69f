"""The state of one transfer: the bytes that a provider sends to a downloader under one ticket."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["good", "bad", "neutral"]
AdmissionKey = tuple[str, str, int]  # member, file, size


@dataclass(slots=True)
class Transfer:
    """What is known about one ticket.

    A transfer remembers what it added to the records, so that a later report can replace that effect.
    """

    downloader: str
    provider: str
    file: str
    size: int

    received: int = 0  # the highest byte count that the downloader has confirmed, by receipt or rating
    sent: int = 0  # the provider's own count, which can charge the downloader but earns no credit
    verdict: Verdict = "neutral"
    revision: int = 0  # the revision of the rating in force, or 0 before any rating
    weight: float = 0.0
    suspicious: bool = False
    notified: bool = False
    fake: bool = False  # the bad rating is about the file itself, and not about corrupt bytes
    marked: tuple[str, ...] = ()  # for a bundle: the files that the user rated fake
    vouched: tuple[str, ...] = ()  # for a bundle: the files that the user rated good

    serial: int = 0  # tells the tickets of one download apart
    partial: bool = False  # the provider was still downloading the file, and promised no piece of it
    preview: bool = False  # the ticket is for the piece list alone, and its file need not be admitted
    signed: int = 0  # the highest receipt that the provider has handed in
    closed: bool = False  # the provider will send no more
    booked: float | None = None  # when the transfer was first booked as credit and votes; it fades from then
    withheld: float = 0.0  # for a bad upload: credit that was still owed, and goes to the commons
    taken_back: float = 0.0  # for a bad upload: credit that the provider had received, and must give up
    loan: str = ""  # for a download that is lent: the file that the downloader must share

    @property
    def key(self) -> AdmissionKey:
        return self.downloader, self.file, self.size

    @property
    def share(self) -> float:
        """Return the fraction of the file that came from this provider."""
        return self.received / self.size if self.size else 0.0

    @property
    def unreceipted(self) -> int:
        return max(self.sent - self.received, 0)

    @property
    def rated(self) -> bool:
        """Say whether the rating counts. A neutral rating does not, nor does a rating of zero bytes."""
        return self.verdict != "neutral" and self.received > 0
