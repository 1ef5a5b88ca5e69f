"""One ticket's worth of bytes between two members."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["good", "bad", "neutral"]
AdmissionKey = tuple[str, str, int]  # member, file, size


@dataclass(slots=True)
class Transfer:
    """What is known of one ticket. It keeps what it added to the records, so that news can replace it."""

    downloader: str
    provider: str
    file: str
    size: int

    received: int = 0  # the most that the downloader has owned to, by receipt or feedback
    sent: int = 0  # the provider's word, which can charge the downloader but earns the provider nothing
    verdict: Verdict = "neutral"
    revision: int = 0  # of the feedback in force; 0 before any
    weight: float = 0.0
    suspicious: bool = False
    notified: bool = False
    fake: bool = False  # the bad verdict is on the file itself, and not on corrupt bytes
    marked: tuple[str, ...] = ()  # where the ticket was for a bundle of files: those that are the fakes
    vouched: tuple[str, ...] = ()  # and those that the user has rated good

    serial: int = 0  # tells the tickets of one download apart
    partial: bool = False  # the provider was still downloading the file, and promised no piece of it
    preview: bool = False  # the ticket is for the piece list alone, and its file need not be admitted
    signed: int = 0  # the highest receipt that the provider has handed in
    closed: bool = False  # the provider will send no more
    booked: float | None = None  # when it first entered the fading books, from which time it fades
    withheld: float = 0.0  # of a bad upload's pay: the part that was still owed
    taken_back: float = 0.0  # and the part that the provider had been paid

    @property
    def key(self) -> AdmissionKey:
        return self.downloader, self.file, self.size

    @property
    def share(self) -> float:
        """How much of the file came from this provider."""
        return self.received / self.size if self.size else 0.0

    @property
    def unreceipted(self) -> int:
        return max(self.sent - self.received, 0)

    @property
    def rated(self) -> bool:
        """Whether the feedback says anything about the provider. No bytes, no opinion."""
        return self.verdict != "neutral" and self.received > 0
