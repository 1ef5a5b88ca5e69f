"""One member, one vote on each provider, however many transfers it rated or invented.

The vote is split as the member's ratings of that provider were, and fades from the latest of them. It
weighs as much as its caster's voice does now, so a liar who is found out loses its past votes too.
Everything here is a cache of the pairs table.
"""

from collections import defaultdict

from fairness.accounting import reputation
from fairness.accounting.reputation import Tally
from fairness.accounting.tables import Tables
from fairness.model.fading import memory
from fairness.model.record import Pair
from fairness.model.transfer import Transfer

_DUST = 1e-9  # what rounding leaves of a vote that was withdrawn


class Votes:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._rules = tables.rules
        self._ballots: defaultdict[str, dict[str, Tally]] = defaultdict(dict)  # by rater, then provider
        self._cast: defaultdict[str, Tally] = defaultdict(Tally)
        self._received: defaultdict[str, Tally] = defaultdict(Tally)
        self._voices: dict[str, float] = {}
        self._credibility: dict[str, float] = {}
        self._accused_at: dict[str, float] = {}
        for rater, provider in tables.pairs:
            self.count(rater, provider)

    def credibility(self, rater: str) -> float:
        """As of the rater's latest vote."""
        return self._credibility.get(rater, 1.0)

    def voice(self, rater: str) -> float:
        return reputation.voice(self.credibility(rater)) / len(self._tables.members.household(rater))

    def accused_at(self, provider: str) -> float:
        """When the provider last got a new accuser."""
        return self._accused_at.get(provider, 0.0)

    def accuses(self, rater: str, provider: str, now: float) -> bool:
        """Whether the rater has lately complained, so that another complaint would be no news."""
        pair = self._tables.pairs.get((rater, provider))
        return pair is not None and now - pair.accused_at < self._rules.half_life

    def received(self, provider: str, now: float) -> Tally:
        tally = self._received[provider]
        left = memory(now - tally.as_of, self._rules)
        return Tally(tally.praise * left, tally.fault * left, tally.unserved * left, now)

    def book(self, transfer: Transfer, scale: float, now: float) -> None:
        """Add `scale` times a transfer's rating. It takes a whole file to praise one, or to call it fake."""
        if not (transfer.rated or transfer.notified):
            return
        pair = self._tables.edit_pair(transfer.downloader, transfer.provider, now)
        pair.rated_at = max(pair.rated_at, transfer.booked or 0.0)
        if transfer.notified:
            pair.unserved += scale
        if transfer.rated and transfer.verdict == "good":
            pair.praise += scale * transfer.share
        elif transfer.rated:
            pair.fault += scale * (transfer.share if transfer.fake else 1.0)
        is_complaint = transfer.notified or transfer.verdict == "bad"
        if is_complaint and not self.accuses(transfer.downloader, transfer.provider, now):
            pair.accused_at = now
        self.count(transfer.downloader, transfer.provider)

    def count(self, rater: str, provider: str) -> None:
        """Take in a pair that has changed."""
        pair = self._tables.pairs[rater, provider]
        ballots, new = self._ballots[rater], self._ballot(pair)
        if pair.accused_at > self.accused_at(provider):
            self._accused_at[provider] = pair.accused_at
        if provider not in ballots and not (new.praise or new.fault or new.unserved):
            return
        voice = self._voices.setdefault(rater, self.voice(rater))
        for ballot, sign in ((ballots.get(provider, Tally()), -1), (new, +1)):
            self._add(self._cast[rater], ballot, sign)
            self._add(self._received[provider], ballot, sign * voice)
        ballots[provider] = new
        self._credibility[rater] = reputation.credibility(self._cast[rater])
        self.reweigh(rater)

    def reweigh(self, rater: str) -> None:
        """Take in that a rater's voice may have changed."""
        if rater in self._voices and (change := self.voice(rater) - self._voices[rater]):
            self._voices[rater] = self.voice(rater)
            for provider, ballot in self._ballots[rater].items():
                self._add(self._received[provider], ballot, change)

    def _ballot(self, pair: Pair) -> Tally:
        """A pair's vote when it was last rated, at most 1 in all."""
        praise, fault, unserved = (_whole(part) for part in (pair.praise, pair.fault, pair.unserved))
        whole = max(praise + fault + unserved, memory(pair.as_of - pair.rated_at, self._rules)) or 1.0
        return Tally(praise / whole, fault / whole, unserved / whole, pair.rated_at)

    def _add(self, total: Tally, ballot: Tally, weight: float) -> None:
        left = memory(ballot.as_of - total.as_of, self._rules)
        weight *= memory(total.as_of - ballot.as_of, self._rules)
        total.praise = _whole(total.praise * left + ballot.praise * weight)
        total.fault = _whole(total.fault * left + ballot.fault * weight)
        total.unserved = _whole(total.unserved * left + ballot.unserved * weight)
        total.as_of = max(total.as_of, ballot.as_of)


def _whole(votes: float) -> float:
    return votes if votes > _DUST else 0.0
