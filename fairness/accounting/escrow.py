"""Holds back the credit of a file's providers until no more of the file can be fetched.

Without this delay, a member could take a ticket for an honest provider, pretend to get the file from an
accomplice, and receive the credit back from that accomplice. It could repeat this many times, and then use
all the tickets that it had collected.

This state is short-lived and is not stored. `Gate.resume` rebuilds it from the member's recent transfers.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from fairness.model.transfer import AdmissionKey, Transfer


@dataclass(slots=True)
class _OpenFile:
    # The expiry time of each ticket that may still work, by serial number.
    tickets: dict[int, float] = field(default_factory=dict)
    delivered: Counter[str] = field(default_factory=Counter)  # by provider
    unreceipted: int = 0


class Escrow:
    def __init__(self) -> None:
        self._files: defaultdict[AdmissionKey, _OpenFile] = defaultdict(_OpenFile)
        self._held: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def held(self, downloader: str, provider: str) -> int:
        """Return the delivered bytes for which `downloader` may not pay `provider` yet."""
        return self._held[downloader][provider]

    def has_tickets(self, key: AdmissionKey) -> bool:
        return key in self._files and bool(self._files[key].tickets)

    def open_until(self, key: AdmissionKey) -> float:
        """Return when the file's last ticket expires.

        Closing a ticket or a higher receipt changes that time.
        """
        return max(self._files[key].tickets.values(), default=0.0) if key in self._files else 0.0

    def open(self, transfer: Transfer, expires: float) -> None:
        self._files[transfer.key].tickets[transfer.serial] = expires

    def close(self, transfer: Transfer) -> None:
        if transfer.key in self._files:
            self._files[transfer.key].tickets.pop(transfer.serial, None)

    def add(self, transfer: Transfer, received: int, unreceipted: int) -> None:
        """Add the bytes by which a transfer's counts have grown."""
        file = self._files[transfer.key]
        file.delivered[transfer.provider] += received
        file.unreceipted += unreceipted
        self._held[transfer.downloader][transfer.provider] += received

    def forget(self, downloader: str) -> None:
        for key in [key for key in self._files if key[0] == downloader]:
            del self._files[key]
        self._held.pop(downloader, None)

    def expire(self, now: float) -> list[AdmissionKey]:
        """Forget the expired tickets, and return the files that have no ticket left."""
        for key in self._files:
            self.expire_file(key, now)
        return [key for key, file in self._files.items() if not file.tickets]

    def expire_file(self, key: AdmissionKey, now: float) -> None:
        if file := self._files.get(key):
            file.tickets = {serial: until for serial, until in file.tickets.items() if until > now}

    def release(self, key: AdmissionKey) -> int:
        """Allow a file's providers to be paid, and return how many of its bytes never got a receipt."""
        file = self._files.pop(key, _OpenFile())
        self._held[key[0]] -= file.delivered
        return file.unreceipted
