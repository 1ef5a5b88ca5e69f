"""What one peer has sent to each other member, and received from it."""

from dataclasses import dataclass

RECENT = 20.0  # seconds in which recent bytes halve
MAX_ACCOUNTS = 10_000  # beyond these, the member that was last dealt with longest ago is forgotten


@dataclass(slots=True)
class _Account:
    as_of: float
    sent: float = 0.0
    received: float = 0.0
    lately_sent: float = 0.0
    lately_received: float = 0.0

    def kept(self, now: float) -> float:
        return float(0.5 ** ((now - self.as_of) / RECENT))


_STRANGER = _Account(0.0)


class Dealings:
    """In bytes, over all files. Only verified bytes count as received."""

    def __init__(self) -> None:
        self._accounts: dict[str, _Account] = {}

    def add(self, member: str, now: float, *, sent: float = 0, received: float = 0) -> None:
        """A negative `sent` takes back what was counted ahead and never went out."""
        account = self._accounts.pop(member, _Account(now))
        self._accounts[member] = account
        kept, account.as_of = account.kept(now), now
        account.sent += sent
        account.received += received
        account.lately_sent = max(account.lately_sent * kept + sent, 0.0)
        account.lately_received = account.lately_received * kept + received
        if len(self._accounts) > MAX_ACCOUNTS:
            del self._accounts[next(iter(self._accounts))]

    def sent(self, member: str) -> float:
        return self._accounts.get(member, _STRANGER).sent

    def received(self, member: str) -> float:
        return self._accounts.get(member, _STRANGER).received

    def lately_sent(self, member: str, now: float) -> float:
        account = self._accounts.get(member, _STRANGER)
        return account.lately_sent * account.kept(now)

    def lately_received(self, member: str, now: float) -> float:
        account = self._accounts.get(member, _STRANGER)
        return account.lately_received * account.kept(now)
