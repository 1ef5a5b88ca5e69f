"""Sums ratings into votes. A member has one vote on each provider, however many transfers it rated.

Inventing transfers therefore gains no votes. A vote is split between praise and complaint in the same
proportion as the member's ratings of that provider, and it fades from the time of the latest rating.

Every vote is weighted by its rater's current weight (`voice`), so a liar that is found out loses its past
votes too. Everything here is a cache that can be rebuilt from the pairs table.
"""

from collections import defaultdict

from fairness.accounting import reputation
from fairness.accounting.reputation import Tally
from fairness.accounting.tables import Tables
from fairness.model.fading import memory
from fairness.model.record import Pair
from fairness.model.transfer import Transfer

_DUST = 1e-9  # anything smaller is rounding error, left by a vote that was withdrawn


class Votes:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._rules = tables.rules
        self._votes: defaultdict[str, dict[str, Tally]] = defaultdict(dict)  # by rater, then provider
        self._cast: defaultdict[str, Tally] = defaultdict(Tally)
        self._received: defaultdict[str, Tally] = defaultdict(Tally)
        self._voices: dict[str, float] = {}
        self._credibility: dict[str, float] = {}
        self._accused_at: dict[str, float] = {}
        for rater, provider in tables.pairs:
            self.count(rater, provider)

    def credibility(self, rater: str) -> float:
        """Return the rater's credibility as it was at the rater's latest vote."""
        return self._credibility.get(rater, 1.0)

    def voice(self, rater: str) -> float:
        """Return the weight of the rater's votes. The members of a household share one member's weight."""
        return reputation.voice(self.credibility(rater)) / len(self._tables.members.household(rater))

    def accused_at(self, provider: str) -> float:
        """Return when the provider last got a complaint from a new accuser."""
        return self._accused_at.get(provider, 0.0)

    def accuses(self, rater: str, provider: str, now: float) -> bool:
        """Say whether the rater accused this provider within the last half-life, and so is no new accuser."""
        pair = self._tables.pairs.get((rater, provider))
        return pair is not None and now - pair.accused_at < self._rules.half_life

    def received(self, provider: str, now: float) -> Tally:
        tally = self._received[provider]
        left = memory(now - tally.as_of, self._rules)
        return Tally(tally.praise * left, tally.fault * left, tally.unserved * left, now)

    def book(self, transfer: Transfer, scale: float, now: float) -> None:
        """Add a transfer's rating, multiplied by `scale`, to the downloader's vote on the provider.

        A good or fake rating counts in proportion to the part of the file that this provider sent. A rating
        for corrupt bytes always counts in full, and so does a Notify.
        """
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
        """Recount the rater's vote on the provider, after their entry in the pairs table has changed."""
        pair = self._tables.pairs[rater, provider]
        by_provider, new = self._votes[rater], self._vote_of(pair)
        if pair.accused_at > self.accused_at(provider):
            self._accused_at[provider] = pair.accused_at
        if provider not in by_provider and not (new.praise or new.fault or new.unserved):
            return
        voice = self._voices.setdefault(rater, self.voice(rater))
        for vote, sign in ((by_provider.get(provider, Tally()), -1), (new, +1)):
            self._add(self._cast[rater], vote, sign)
            self._add(self._received[provider], vote, sign * voice)
        by_provider[provider] = new
        self._credibility[rater] = reputation.credibility(self._cast[rater])
        self.reweigh(rater)

    def reweigh(self, rater: str) -> None:
        """Apply the rater's current weight to all the votes that it has cast."""
        if rater in self._voices and (change := self.voice(rater) - self._voices[rater]):
            self._voices[rater] = self.voice(rater)
            for provider, vote in self._votes[rater].items():
                self._add(self._received[provider], vote, change)

    def _vote_of(self, pair: Pair) -> Tally:
        """Return a pair's vote as it was at the latest rating. Its parts add up to at most 1."""
        praise, fault, unserved = (_without_dust(part) for part in (pair.praise, pair.fault, pair.unserved))
        whole = max(praise + fault + unserved, memory(pair.as_of - pair.rated_at, self._rules)) or 1.0
        return Tally(praise / whole, fault / whole, unserved / whole, pair.rated_at)

    def _add(self, total: Tally, vote: Tally, weight: float) -> None:
        left = memory(vote.as_of - total.as_of, self._rules)
        weight *= memory(total.as_of - vote.as_of, self._rules)
        total.praise = _without_dust(total.praise * left + vote.praise * weight)
        total.fault = _without_dust(total.fault * left + vote.fault * weight)
        total.unserved = _without_dust(total.unserved * left + vote.unserved * weight)
        total.as_of = max(total.as_of, vote.as_of)


def _without_dust(votes: float) -> float:
    return votes if votes > _DUST else 0.0
