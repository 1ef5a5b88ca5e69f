"""Every member's record, and the events that change them."""

import dataclasses
from collections import defaultdict, deque
from collections.abc import Collection, Iterable
from random import Random

from fairness.accounting import counters, reputation
from fairness.accounting.credit import Credit
from fairness.accounting.lapses import lapses, time_to_lapse
from fairness.accounting.marks import Marks
from fairness.accounting.settlement import settle
from fairness.accounting.tables import Tables
from fairness.accounting.votes import Votes
from fairness.model.admissions import Lapse
from fairness.model.fading import memory
from fairness.model.record import Opinion, Pair, Record
from fairness.model.standing import Decision, Ruling, Standing, Waiver
from fairness.model.transfer import Transfer, Verdict
from fairness.paper.notify import count_hit, count_notify
from fairness.policy import Policy

RULINGS_KEPT = 20  # for each member, in memory only
_WAIVER_WORDS: dict[Waiver, str] = {
    "exempt": "Every request of yours is served, because the operator has exempted you.",
    "observe": "Every request is served, because this network only observes contribution.",
    "idle": "Every request is served just now, because no provider's uploads are contended.",
}


class Community(Tables):
    """The fairness part of one network's ledger. `now` is in seconds from 0, on any clock that never runs backwards.

    Code that stores the tables puts their entries back with the `restore` methods.
    """

    def __init__(self, policy: Policy) -> None:
        super().__init__(policy.rules)
        self.policy = policy
        self.rulings: defaultdict[str, deque[Ruling]] = defaultdict(lambda: deque(maxlen=RULINGS_KEPT))
        self._attached: set[str] = set()
        self.rebuild()

    def rebuild(self) -> None:
        """Work out again everything that is derived from the books."""
        self.credit, self.votes = Credit(self), Votes(self)
        self.marks = Marks(self, self.votes)
        self.contended_until = max((each.contended_until for each in self.records.values()), default=0.0)
        self._total_available = sum(self.records[member].available for member in self._attached)

    def change_policy(self, policy: Policy) -> None:
        self.policy, self.rules = policy, policy.rules
        self.rebuild()

    def restore(self, member: str, record: Record) -> None:
        """Put a stored or merged record in place. What is promised follows from the admissions, and stays."""
        earlier = self.records[member]
        if member in self._attached:
            self._total_available += record.available - earlier.available
        record.promised = earlier.promised
        self.records[member] = record
        self.contended_until = max(self.contended_until, record.contended_until)

    def restore_pair(self, key: tuple[str, str], pair: Pair) -> None:
        self.pairs[key] = pair
        self.revision += 1
        self.credit.debts.index(*key)
        self.votes.count(*key)

    def restore_opinion(self, key: tuple[str, str], opinion: Opinion) -> None:
        self.opinions[key] = opinion
        self.marks.index(*key)

    # Members

    def enrol(self, member: str, household: str = "", *, exempt: bool = False, banned: bool = False) -> None:
        """Make a member known, or tell the operator's latest word on it."""
        self.members.add(member, household, exempt=exempt, banned=banned)
        self.revision += 1
        for mate in self.members.household(member):
            self.votes.reweigh(mate)

    def attach(self, member: str) -> None:
        """A member came online, and now counts towards the average availability."""
        if member not in self.members:
            self.enrol(member)
        if member not in self._attached:
            self._attached.add(member)
            self._total_available += self.records[member].available

    def detach(self, member: str) -> None:
        if member in self._attached:
            self._attached.remove(member)
            self._total_available -= self.records[member].available

    @property
    def average_available(self) -> float:
        return self._total_available / len(self._attached) if self._attached else 0.0

    # Decisions

    def waiver(self, member: str, now: float) -> Waiver | None:
        """Return the reason why this member is served whatever the policy says, if the operator has given one."""
        if member in self.members.exempt:
            return "exempt"
        if self.rules.enforce == "observe":
            return "observe"
        if self.rules.enforce == "busy" and now >= self.contended_until:
            return "idle"
        return None

    def lapses(self, member: str, now: float) -> list[Lapse]:
        """Return the given-up downloads that still count against a member, the soonest to end first."""
        return lapses(self, member, now, keeps_credit=self.policy.keeps_credit)

    def time_to_lapse(self, member: str, now: float) -> float | None:
        """Return the seconds until the end of those alone makes the balance positive, or None if it never will."""
        return time_to_lapse(self.lapses(member, now), self.policy.balance(self, member, now))

    def service_probability(self, member: str, now: float) -> float:
        """The chance that a request is served, outside a cooldown."""
        if self.waiver(member, now):
            return 1.0
        return self.policy.service_probability(self, member, now)

    def standing(self, member: str, now: float) -> Standing:
        standing = self.policy.standing(self, member, now)
        if waiver := self.waiver(member, now):
            verdict, *details = standing.explanation
            words = (_WAIVER_WORDS[waiver], f"Otherwise this would hold: {verdict}", *details)
            return dataclasses.replace(
                standing, service_probability=1.0, cooldown_left=0.0, explanation=words
            )
        return standing

    def draw(self, member: str, now: float, rng: Random) -> Decision:
        """Decide one request. A refusal starts the cooldown, which further requests do not lengthen."""
        self.settle(member, now)
        record, probability = self.records[member], self.policy.service_probability(self, member, now)
        if waiver := self.waiver(member, now):
            decision = Decision(True, waiver)
        elif now < record.cooldown_until:
            decision = Decision(False, "cooldown", record.cooldown_until - now)
        elif rng.random() < probability:
            decision = Decision(True, "draw")
        elif not probability and self.time_to_lapse(member, now) is not None:
            # Downloads that were given up usually stop counting within seconds, and a cooldown would outlast them.
            decision = Decision(False, "draw")
        else:
            record.cooldown_until = now + self.rules.cooldown
            decision = Decision(False, "draw", self.rules.cooldown)
        record.served += decision.served
        record.refused += not decision.served
        self.changed.add(member)
        self.rulings[member].append(
            Ruling(now, decision, probability, self.policy.balance(self, member, now))
        )
        return decision

    def retry_after(self, member: str, decision: Decision, now: float) -> float:
        """Seconds until a refused member has a chance again, if it gives nothing meanwhile."""
        hopeless = not self.service_probability(member, now)
        wait = self.policy.wait(self, member, now) if hopeless else 0.0
        if self.rules.enforce == "busy":
            wait = min(wait, self.contended_until - now)
        return max(decision.retry_after, wait)

    def listable(self, providers: Iterable[str], now: float) -> list[str]:
        policy, floor = self.policy, self.rules.min_authenticity
        listed = [provider for provider in providers if now >= self.records[provider].delisted_until]
        if floor > -1:
            listed = [provider for provider in listed if policy.authenticity(self, provider, now) >= floor]
        return listed

    def rank(self, providers: Iterable[str], now: float, rng: Random, asker: str = "") -> list[str]:
        """Those of `providers` that may be listed, best first, with ties broken at random."""
        listed, score = self.listable(providers, now), self.policy.score
        # Two stable sorts on plain numbers are quicker than one on pairs.
        listed.sort(key=lambda _: rng.random())
        return sorted(listed, key=lambda provider: score(self, provider, now, asker), reverse=True)

    # Events

    def credit_search(self, providers: Iterable[str]) -> None:
        """One search listed each of these providers."""
        for provider in providers:
            record = self.records[provider]
            record.available += 1
            count_hit(record)
            self._total_available += provider in self._attached
            self.listed.add(provider)

    def credit_offer(self, provider: str) -> None:
        """A provider was offered for a download that no search led to: a hit, but no availability."""
        count_hit(self.records[provider])
        self.changed.add(provider)

    def contended(self, transfer: Transfer, now: float) -> None:
        """The provider says that this transfer competes with another member's. A finished one cannot."""
        if transfer.received < transfer.size and not (
            transfer.revision or transfer.closed or transfer.preview
        ):
            record = self.edit(transfer.provider, now)
            record.contended_until = max(record.contended_until, now + self.rules.busy_for)
            self.contended_until = max(self.contended_until, record.contended_until)

    def settle(self, member: str, now: float) -> None:
        """Pay what the member's household owes, as far as it can."""
        settle(self, self.credit, member, now)

    def collect(self, now: float, members: Collection[str] | None = None) -> None:
        """Let the allowances of these, or all attached, members pay their debts. Call it every so often."""
        for member in sorted(
            self.credit.debts.creditors.keys() & (self._attached if members is None else members)
        ):
            self.settle(member, now)

    def notify(self, transfer: Transfer, now: float, *, busy: bool = False) -> None:
        """The provider would not serve this ticket. It counts once, and not if the file came whole.

        To the published scheme, staying `busy` is no refusal.
        """
        if transfer.partial:
            return
        if transfer.notified or transfer.received >= transfer.size or (busy and not self.policy.keeps_credit):
            return
        self._book(transfer, -1, now)
        transfer.notified = True
        self._book(transfer, +1, now)
        if self.policy.keeps_credit:
            self.records[transfer.provider].notifies += 1
        else:
            count_notify(self.records[transfer.provider], self.rules, now)

    def receipt(self, transfer: Transfer, received: int, sent: int, now: float) -> None:
        """Take in cumulative byte counts. Old or repeated ones change nothing."""
        received = max(transfer.received, min(received, transfer.size))
        sent = max(transfer.sent, min(sent, transfer.size))
        if (received, sent) != (transfer.received, transfer.sent):
            self._book(transfer, -1, now)
            transfer.received, transfer.sent = received, sent
            self._book(transfer, +1, now)

    def feedback(
        self,
        transfer: Transfer,
        verdict: Verdict,
        received: int,
        now: float,
        revision: int = 1,
        *,
        fake: bool = False,
        marked: Iterable[str] = (),
        vouched: Iterable[str] = (),
    ) -> None:
        """Take in the downloader's verdict in place of any with a lower revision."""
        if revision <= transfer.revision:
            return
        self._book(transfer, -1, now)
        rater = self.records[transfer.downloader]
        if transfer.rated:
            rater.feedbacks -= 1
            rater.suspicious -= transfer.suspicious
        transfer.received = max(transfer.received, min(received, transfer.size))
        transfer.verdict, transfer.revision = verdict if transfer.received else "neutral", revision
        transfer.fake = fake and transfer.verdict == "bad"
        transfer.marked = tuple(marked) if transfer.fake else ()
        transfer.vouched = tuple(vouched)
        if transfer.rated:
            # Equation 5 of the reputation paper: feedback against the provider's reputation is suspicious.
            expected = self.policy.authenticity(self, transfer.provider, now)
            transfer.suspicious = expected < 0 if verdict == "good" else expected > 0
            rater.feedbacks += 1
            rater.suspicious += transfer.suspicious
            transfer.weight = self.policy.weight(self, transfer.downloader)
        transfer.withheld = transfer.taken_back = 0.0
        if self.policy.keeps_credit and transfer.verdict == "bad" and self._is_believed(transfer, now):
            self.credit.forfeit(transfer, now)
        self._book(transfer, +1, now)

    def _is_believed(self, transfer: Transfer, now: float) -> bool:
        credible = self.votes.credibility(transfer.downloader) >= reputation.CREDIBLE
        return credible or reputation.has_bad_record(self.votes.received(transfer.provider, now))

    def rebook(self, transfer: Transfer, sign: int, now: float) -> None:
        """Put all that a transfer's reports did into the books again, or with `sign` −1 take it out."""
        self._book(transfer, sign, now)
        self.records[transfer.provider].notifies += sign * transfer.notified
        if transfer.rated:
            self.records[transfer.downloader].feedbacks += sign
            self.records[transfer.downloader].suspicious += sign * transfer.suspicious

    def _book(self, transfer: Transfer, sign: int, now: float) -> None:
        """Add a transfer to the books, or with `sign` −1 take out what is left of it."""
        counters.book(self, transfer, sign)
        if not self.policy.keeps_credit or (transfer.booked is None and sign < 0):
            return
        if transfer.booked is None:
            transfer.booked = now
        for part in (self.credit, self.votes, self.marks):
            part.book(transfer, sign * memory(now - transfer.booked, self.rules), now)
