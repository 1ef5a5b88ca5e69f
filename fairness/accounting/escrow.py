"""A file's providers are paid once no more of it can be fetched.

Otherwise a member could hold an honest provider's ticket, pretend to get the file from an accomplice, have
the money back, and do so again and again before using any of the tickets. This state is short-lived and
is not stored: `Gate.resume` works it out again from the member's recent transfers.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from fairness.model.transfer import AdmissionKey, Transfer


@dataclass(slots=True)
class _OpenFile:
    tickets: dict[int, float] = field(default_factory=dict)  # those that may still work, and until when
    delivered: Counter[str] = field(default_factory=Counter)  # by provider
    unreceipted: int = 0


class Escrow:
    def __init__(self) -> None:
        self._files: defaultdict[AdmissionKey, _OpenFile] = defaultdict(_OpenFile)
        self._held: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def held(self, downloader: str, provider: str) -> int:
        return self._held[downloader][provider]

    def has_tickets(self, key: AdmissionKey) -> bool:
        return key in self._files and bool(self._files[key].tickets)

    def open_until(self, key: AdmissionKey) -> float:
        """When the last of a file's tickets runs out, unless it is closed first or brings a higher receipt."""
        return max(self._files[key].tickets.values(), default=0.0) if key in self._files else 0.0

    def open(self, transfer: Transfer, expires: float) -> None:
        self._files[transfer.key].tickets[transfer.serial] = expires

    def close(self, transfer: Transfer) -> None:
        if transfer.key in self._files:
            self._files[transfer.key].tickets.pop(transfer.serial, None)

    def add(self, transfer: Transfer, received: int, unreceipted: int) -> None:
        """Take in how much a transfer's counts have grown."""
        file = self._files[transfer.key]
        file.delivered[transfer.provider] += received
        file.unreceipted += unreceipted
        self._held[transfer.downloader][transfer.provider] += received

    def forget(self, downloader: str) -> None:
        for key in [key for key in self._files if key[0] == downloader]:
            del self._files[key]
        self._held.pop(downloader, None)

    def expire(self, now: float) -> list[AdmissionKey]:
        """Forget the tickets that have run out, and return the files that have none."""
        for key in self._files:
            self.expire_file(key, now)
        return [key for key, file in self._files.items() if not file.tickets]

    def expire_file(self, key: AdmissionKey, now: float) -> None:
        if file := self._files.get(key):
            file.tickets = {serial: until for serial, until in file.tickets.items() if until > now}

    def release(self, key: AdmissionKey) -> int:
        """Let a file's providers be paid. Returns the bytes of it that were never signed for."""
        file = self._files.pop(key, _OpenFile())
        self._held[key[0]] -= file.delivered
        return file.unreceipted
