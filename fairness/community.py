"""Every member's record, and the events that change them."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from random import Random

from fairness.notify import count_hit, count_notify
from fairness.policy import Policy
from fairness.record import Pair, Record
from fairness.standing import Decision, Standing
from fairness.transfer import Transfer, Verdict


class Community:
    """The books of one network. `now` is in seconds, on any clock that never runs backwards.

    Whoever stores the books drains `changed` and `changed_pairs`.
    """

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.rules = policy.rules
        self.records: defaultdict[str, Record] = defaultdict(Record)
        self.pairs: defaultdict[tuple[str, str], Pair] = defaultdict(Pair)  # by downloader, provider
        self.changed: set[str] = set()
        self.changed_pairs: set[tuple[str, str]] = set()
        self._attached: set[str] = set()
        self._total_available = 0

    def attach(self, member: str) -> None:
        """A member came online, and now counts towards the average availability."""
        if member not in self._attached:
            self._attached.add(member)
            self._total_available += self.records[member].available

    def detach(self, member: str) -> None:
        if member in self._attached:
            self._attached.remove(member)
            self._total_available -= self.records[member].available

    def restore(self, member: str, record: Record) -> None:
        """Put another record in place of a member's."""
        if member in self._attached:
            self._total_available += record.available - self.records[member].available
        self.records[member] = record
        self.changed.add(member)

    @property
    def average_available(self) -> float:
        return self._total_available / len(self._attached) if self._attached else 0.0

    def standing(self, member: str, now: float) -> Standing:
        return self.policy.standing(self, member, now)

    def draw(self, member: str, now: float, rng: Random) -> Decision:
        """Decide one request. A refusal starts the cooldown, which further requests do not lengthen."""
        record = self.records[member]
        self.changed.add(member)
        if now < record.cooldown_until:
            record.refused += 1
            return Decision(False, "cooldown", record.cooldown_until - now)
        if rng.random() < self.policy.service_probability(self, member, now):
            record.served += 1
            return Decision(True, "draw")
        record.refused += 1
        record.cooldown_until = now + self.rules.cooldown
        return Decision(False, "draw", self.rules.cooldown)

    def rank(self, providers: Iterable[str], now: float, rng: Random) -> list[str]:
        """Those of `providers` that may be listed, best first, with ties broken at random."""
        policy, floor = self.policy, self.rules.min_authenticity
        listed = [provider for provider in providers if now >= self.records[provider].delisted_until]
        if floor > -1:
            listed = [provider for provider in listed if policy.authenticity(self, provider) >= floor]
        # Two stable sorts on plain numbers are quicker than one on pairs.
        listed.sort(key=lambda _: rng.random())
        return sorted(listed, key=partial(policy.score, self), reverse=True)

    def credit_search(self, providers: Iterable[str]) -> None:
        """One search listed each of these providers."""
        for provider in providers:
            record = self.records[provider]
            record.available += 1
            count_hit(record)
            self._total_available += provider in self._attached
            self.changed.add(provider)

    def credit_offer(self, provider: str) -> None:
        """A provider was offered for a download that no search led to: a hit, but no availability."""
        count_hit(self.records[provider])
        self.changed.add(provider)

    def notify(self, transfer: Transfer, now: float) -> None:
        """The provider would not serve this ticket. It counts once, and not if the file came whole."""
        if not transfer.notified and transfer.received < transfer.size:
            transfer.notified = True
            count_notify(self.records[transfer.provider], self.rules, now)
            self.changed.add(transfer.provider)

    def receipt(self, transfer: Transfer, received: int, sent: int = 0) -> None:
        """Take in cumulative byte counts. Old or repeated ones change nothing."""
        received = max(transfer.received, min(received, transfer.size))
        sent = max(transfer.sent, min(sent, transfer.size))
        if (received, sent) != (transfer.received, transfer.sent):
            self._book(transfer, -1)
            transfer.received, transfer.sent = received, sent
            self._book(transfer, +1)

    def feedback(self, transfer: Transfer, verdict: Verdict, received: int, revision: int = 1) -> None:
        """Take in the downloader's verdict in place of any with a lower revision."""
        if revision <= transfer.revision:
            return
        self._book(transfer, -1)
        rater = self.records[transfer.downloader]
        if transfer.rated:
            rater.feedbacks -= 1
            rater.suspicious -= transfer.suspicious
        transfer.received = max(transfer.received, min(received, transfer.size))
        transfer.verdict, transfer.revision = verdict if transfer.received else "neutral", revision
        if transfer.rated:
            # Equation 5 of the reputation paper: feedback against the provider's reputation is suspicious.
            expected = self.policy.authenticity(self, transfer.provider)
            transfer.suspicious = expected < 0 if verdict == "good" else expected > 0
            rater.feedbacks += 1
            rater.suspicious += transfer.suspicious
            transfer.weight = self.policy.weight(self, transfer.downloader)
        self._book(transfer, +1)

    def _book(self, transfer: Transfer, sign: int) -> None:
        """Add a transfer's bytes to both records, or with `sign` −1 take them out again."""
        key = transfer.downloader, transfer.provider
        downloader, provider = self.records[transfer.downloader], self.records[transfer.provider]
        size, bad = sign * transfer.received, transfer.verdict == "bad"
        self.changed.update(key)
        downloader.unreceipted += sign * transfer.unreceipted
        if not size:
            return
        self.changed_pairs.add(key)
        if bad:
            downloader.bad_downloads += size
            provider.bad_uploads += size
            self.pairs[key].bad_bytes += size
        else:
            downloader.good_downloads += size
            provider.good_uploads += size
            self.pairs[key].good_bytes += size
        if not transfer.rated:
            return
        provider.rated_bytes += size
        provider.rated_transfers += sign
        if bad:
            provider.faulted_bytes = _add(provider.faulted_bytes, transfer.weight * size)
            provider.faulted_transfers = _add(provider.faulted_transfers, transfer.weight * sign)
        else:
            provider.praised_bytes = _add(provider.praised_bytes, transfer.weight * size)
            provider.praised_transfers = _add(provider.praised_transfers, transfer.weight * sign)


def _add(total: float, change: float) -> float:
    """Add, and drop the rounding error that would give an emptied counter a sign."""
    result = total + change
    return result if result > 1e-9 * abs(change) else 0.0
