"""Decides whether a member is served, and books receipts, ratings and Notify messages in the records.

`Community.decide` makes each serve-or-refuse decision under lending, and `Community.draw` under any other
policy. `Community.rank` puts providers in order. All three take their figures from the policy.

Every report is booked in the same way: the transfer's earlier effect is taken out of the records, the
transfer is updated, and its new effect is added. A later report thus replaces an earlier one.
"""

import dataclasses
import math
from collections import defaultdict, deque
from collections.abc import Collection, Container, Iterable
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

RULINGS_KEPT = 20  # recent decisions kept for each member, in memory only
_WAIVER_WORDS: dict[Waiver, str] = {
    "exempt": "Every request of yours is served, because the operator has exempted you.",
    "observe": "Every request is served, because this network records what members give but refuses nobody.",
    "idle": "Every request is served just now, because members are not competing for anybody's uploads.",
}


class Community(Tables):
    """The fairness part of one network's ledger.

    `now` is always in seconds from 0, on any clock that never runs backwards. Code that stores the tables
    puts their entries back with the `restore` methods.
    """

    def __init__(self, policy: Policy) -> None:
        super().__init__(policy.rules)
        self.policy = policy
        self.rulings: defaultdict[str, deque[Ruling]] = defaultdict(lambda: deque(maxlen=RULINGS_KEPT))
        self._attached: set[str] = set()
        self.rebuild()

    def rebuild(self) -> None:
        """Rebuild every index and total that is derived from the tables."""
        self.credit, self.votes = Credit(self), Votes(self)
        self.lending = self.credit.loans
        self.marks = Marks(self, self.votes)
        self.contended_until = max((each.contended_until for each in self.records.values()), default=0.0)
        self._total_available = sum(self.records[member].available for member in self._attached)

    def change_policy(self, policy: Policy) -> None:
        self.policy, self.rules = policy, policy.rules
        self.rebuild()

    def restore(self, member: str, record: Record) -> None:
        """Put a stored or merged record in place.

        `promised` is kept, because it is derived from the admissions.
        """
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
        """Add a member, or update whether the operator has exempted or banned it."""
        self.members.add(member, household, exempt=exempt, banned=banned)
        self.revision += 1
        for each in self.members.household(member):
            self.votes.reweigh(each)

    def attach(self, member: str) -> None:
        """Note that a member is online, so that it counts towards the average availability."""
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
        """Return why the operator's choices let this member be served whatever the policy says, or None."""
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
        """Return the seconds until enough given-up downloads end to make the balance positive, or None."""
        return time_to_lapse(self.lapses(member, now), self.policy.balance(self, member, now))

    def service_probability(self, member: str, now: float) -> float:
        """Return the chance that a request of this member is served, outside a cooldown."""
        if self.waiver(member, now):
            return 1.0
        return self.policy.service_probability(self, member, now)

    def standing(self, member: str, now: float) -> Standing:
        standing = self.policy.standing(self, member, now)
        is_served_anyway = self.policy.lends and standing.availability >= 1
        if (waiver := self.waiver(member, now)) and not is_served_anyway:
            headline, *details = standing.explanation
            words = (_WAIVER_WORDS[waiver], f"Otherwise this would hold: {headline}", *details)
            return dataclasses.replace(
                standing, service_probability=1.0, cooldown_left=0.0, explanation=words
            )
        return standing

    def draw(self, member: str, now: float, rng: Random) -> Decision:
        """Decide whether to serve one request.

        A refusal starts a cooldown, which later requests do not extend.
        """
        self.settle(member, now)
        record, probability = self.records[member], self.policy.service_probability(self, member, now)
        if waiver := self.waiver(member, now):
            decision = Decision(True, waiver)
        elif now < record.cooldown_until:
            decision = Decision(False, "cooldown", record.cooldown_until - now)
        elif rng.random() < probability:
            decision = Decision(True, "draw")
        elif not probability and self.time_to_lapse(member, now) is not None:
            # The member is refused only because of downloads that it gave up. Those usually stop counting
            # within seconds, so no cooldown is started.
            decision = Decision(False, "draw")
        else:
            record.cooldown_until = now + self.rules.cooldown
            decision = Decision(False, "draw", self.rules.cooldown)
        return self._noted(member, decision, probability, now)

    def decide(self, member: str, file: str, size: int, now: float) -> tuple[Decision, bool]:
        """Decide one download under a policy that lends, and also say whether it is lent.

        Asking again gives the same answer, so a refusal needs no cooldown, and a smaller file may still be served.
        """
        self.settle(member, now)
        if self.records[member].first_download < 0:
            self.edit(member, now).first_download = now
        terms = self.policy.terms(self, member, file, size, now)
        if waiver := self.waiver(member, now):
            decision = Decision(True, waiver)
        elif terms == "later":
            return Decision(False, "later"), False
        elif terms == "refused":
            decision = Decision(False, "draw", self.policy.wait_for(self, member, file, size, now))
        else:
            decision = Decision(True, "loan" if terms == "lent" else "draw")
        self._noted(member, decision, self.policy.service_probability(self, member, now), now)
        return decision, terms in ("lent", "later")

    def work_off(self, member: str, seconds: float, now: float) -> None:
        """Count `seconds` for which a borrower has been online towards the loans that it lists."""
        if not self.policy.works_off(self, member, now):
            self.lending.review(member, (), now)
        self.lending.work_off(member, seconds, now)

    def review_loans(self, member: str, shared: Container[str], now: float) -> None:
        """Note which files a borrower shares. Listing a file does not count if the member never sends any."""
        self.lending.review(member, shared if self.policy.works_off(self, member, now) else (), now)

    def _noted(self, member: str, decision: Decision, probability: float, now: float) -> Decision:
        record = self.records[member]
        record.served += decision.served
        record.refused += not decision.served
        self.changed.add(member)
        self.rulings[member].append(
            Ruling(now, decision, probability, self.policy.balance(self, member, now))
        )
        return decision

    def retry_after(self, member: str, decision: Decision, now: float) -> float:
        """Return the seconds until a refused member may be served again, if it uploads nothing meanwhile."""
        if self.policy.lends:
            is_busy = self.rules.enforce == "busy"
            return min(decision.retry_after, self.contended_until - now if is_busy else math.inf)
        hopeless = not self.service_probability(member, now)
        wait = self.policy.wait(self, member, now) if hopeless else 0.0
        if self.rules.enforce == "busy":
            wait = min(wait, self.contended_until - now)
        return max(decision.retry_after, wait)

    def listable(self, providers: Iterable[str], now: float) -> list[str]:
        """Return the providers that are neither delisted nor below `min_authenticity`."""
        policy, floor = self.policy, self.rules.min_authenticity
        listed = [provider for provider in providers if now >= self.records[provider].delisted_until]
        if floor > -1:
            listed = [provider for provider in listed if policy.authenticity(self, provider, now) >= floor]
        return listed

    def rank(self, providers: Iterable[str], now: float, rng: Random, asker: str = "") -> list[str]:
        """Return the providers that may be listed, best first. Ties are broken at random."""
        listed, score = self.listable(providers, now), self.policy.score
        # Two stable sorts on plain numbers are quicker than one on pairs.
        listed.sort(key=lambda _: rng.random())
        return sorted(listed, key=lambda provider: score(self, provider, now, asker), reverse=True)

    # Events

    def credit_search(self, providers: Iterable[str]) -> None:
        """Count one search towards the availability and the hits of each provider that it listed."""
        for provider in providers:
            record = self.records[provider]
            record.available += 1
            count_hit(record)
            self._total_available += provider in self._attached
            self.listed.add(provider)

    def credit_offer(self, provider: str) -> None:
        """Count a hit, but no availability, for a provider that was offered for a download without a search."""
        count_hit(self.records[provider])
        self.changed.add(provider)

    def contended(self, transfer: Transfer, now: float) -> None:
        """Note a provider's claim that this transfer competes with another member's for its uploads.

        The claim is ignored if the transfer is finished, rated, closed or a preview.
        """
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
        """Pay the debts of `members`, or of all online members. Call it regularly, since allowances refill."""
        for member in sorted(
            self.credit.debts.creditors.keys() & (self._attached if members is None else members)
        ):
            self.settle(member, now)

    def notify(self, transfer: Transfer, now: float, *, busy: bool = False) -> None:
        """Book a Notify, which says that the provider would not serve this ticket.

        A Notify counts once for each ticket. It is ignored if the whole file arrived or the provider is a
        partner. The published scheme also ignores it if the provider was only `busy`.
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
        """Book a transfer's cumulative byte counts. Old or repeated counts change nothing."""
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
        """Book the downloader's rating of a transfer. It replaces any rating with a lower revision."""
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
            # A rating that contradicts the provider's reputation is suspicious (the reputation paper,
            # equation 5).
            expected = self.policy.authenticity(self, transfer.provider, now)
            transfer.suspicious = expected < 0 if verdict == "good" else expected > 0
            rater.feedbacks += 1
            rater.suspicious += transfer.suspicious
            transfer.weight = self.policy.weight(self, transfer.downloader)
        transfer.withheld = transfer.taken_back = 0.0
        if transfer.loan:  # it earned the provider no credit that could be taken back
            self.lending.rated((transfer.downloader, transfer.loan), fake=transfer.fake)
            if transfer.verdict == "bad" and self._is_confirmed(transfer, now):
                self.lending.forgive((transfer.downloader, transfer.loan), transfer.received)
        elif self.policy.keeps_credit and transfer.verdict == "bad" and self._is_believed(transfer, now):
            self.credit.forfeit(transfer, now)
        self._book(transfer, +1, now)

    def _is_believed(self, transfer: Transfer, now: float) -> bool:
        """Say whether a bad rating may cost the provider its credit for the transfer."""
        credible = self.votes.credibility(transfer.downloader) >= reputation.CREDIBLE
        return credible or reputation.has_bad_record(self.votes.received(transfer.provider, now))

    def _is_confirmed(self, transfer: Transfer, now: float) -> bool:
        """Say whether a bad rating is from a credible member, and about a provider that others accuse of fakes too."""
        votes = self.votes.received(transfer.provider, now)
        credible = self.votes.credibility(transfer.downloader) >= reputation.CREDIBLE
        return credible and reputation.has_record_of_fakes(votes)

    def rebook(self, transfer: Transfer, sign: int, now: float) -> None:
        """Add the whole effect of a transfer's reports to the ledger again, or with `sign` −1 remove it."""
        self._book(transfer, sign, now)
        self.records[transfer.provider].notifies += sign * transfer.notified
        if transfer.rated:
            self.records[transfer.downloader].feedbacks += sign
            self.records[transfer.downloader].suspicious += sign * transfer.suspicious

    def _book(self, transfer: Transfer, sign: int, now: float) -> None:
        """Add a transfer to the ledger, or with `sign` −1 remove the part of it that has not faded yet."""
        counters.book(self, transfer, sign)
        if not self.policy.keeps_credit or (transfer.booked is None and sign < 0):
            return
        if transfer.booked is None:
            transfer.booked = now
        for part in (self.votes, self.marks) if transfer.loan else (self.credit, self.votes, self.marks):
            part.book(transfer, sign * memory(now - transfer.booked, self.rules), now)
