"""Marks the files that credible members have rated fake. A mark applies whoever provides the file."""

from collections import defaultdict

from fairness.accounting.reputation import CREDIBLE
from fairness.accounting.tables import Tables
from fairness.accounting.votes import Votes
from fairness.model.fading import age, memory
from fairness.model.record import Opinion
from fairness.model.transfer import Transfer

# A fake rating outweighs a good one. A good rating is automatic and says only that the hashes matched,
# whereas a person has to look at a file to rate it fake.
FAKE_WEIGHT = 2.0
FORGOTTEN = 1 / 16  # what is left of a rating after four half-lives; anything less is ignored


class Marks:
    def __init__(self, tables: Tables, votes: Votes) -> None:
        self._votes = votes
        self._tables = tables
        self._raters: defaultdict[str, set[str]] = defaultdict(set)  # by file; an index of the file opinions
        self._accused: set[str] = set()
        for file, rater in tables.opinions:
            self.index(file, rater)

    def index(self, file: str, rater: str) -> None:
        self._raters[file].add(rater)
        if self._tables.opinions[file, rater].fake:
            self._accused.add(file)

    def book(self, transfer: Transfer, scale: float, now: float) -> None:
        """Add a transfer's rating, multiplied by `scale`, to the downloader's file opinions.

        A rating for corrupt bytes is left out, because it says nothing about the file itself.
        """
        if not transfer.rated or (transfer.verdict == "bad" and not transfer.fake):
            return
        named = dict.fromkeys(transfer.vouched, False) | dict.fromkeys(transfer.marked, True)
        tables, weight = self._tables, scale if named else scale * transfer.share
        for file, is_fake in (named or {transfer.file: transfer.fake}).items():
            opinion = tables.opinions.setdefault(key := (file, transfer.downloader), Opinion())
            age(opinion, now, tables.rules)
            if is_fake:
                opinion.fake += weight
            else:
                opinion.genuine += weight
            tables.changed_opinions.add(key)
            self.index(*key)

    def accusers(self, file: str, now: float) -> int:
        """Return how many credible members rated the file fake, or 0 if the good ratings outweigh theirs."""
        if file not in self._accused:
            return 0
        tables, accusers, lead = self._tables, 0, 0.0
        for rater in sorted(self._raters[file]):
            if self._votes.credibility(rater) < CREDIBLE:
                continue
            opinion = tables.opinions[file, rater]
            left = memory(now - opinion.as_of, tables.rules)
            household_size = len(tables.members.household(rater))
            if opinion.fake * left > FORGOTTEN:
                accusers += 1
                lead += FAKE_WEIGHT * min(opinion.fake * left, 1.0) / household_size
            else:
                lead -= min(opinion.genuine * left, 1.0) / household_size
        return accusers if lead > FORGOTTEN else 0

    def fakes(self, now: float) -> dict[str, int]:
        """Return the files that are marked, each with the number of its accusers."""
        return {file: accusers for file in self._accused if (accusers := self.accusers(file, now))}

    def prune(self, now: float) -> None:
        """Drop the file opinions that have faded away."""
        tables = self._tables
        for (file, rater), opinion in list(tables.opinions.items()):
            if memory(now - opinion.as_of, tables.rules) < FORGOTTEN:
                del tables.opinions[file, rater]
                tables.changed_opinions.add((file, rater))
                self._raters[file].remove(rater)
                if not self._raters[file]:
                    del self._raters[file]
                    self._accused.discard(file)
