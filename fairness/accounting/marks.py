"""Files that credible members rated fake, whoever provides them."""

from collections import defaultdict

from fairness.accounting.reputation import CREDIBLE
from fairness.accounting.tables import Tables
from fairness.accounting.votes import Votes
from fairness.model.fading import age, memory
from fairness.model.record import Opinion
from fairness.model.transfer import Transfer

# A good rating is automatic, and says only that the hashes matched. A fake one took somebody's attention.
FAKE_WEIGHT = 2.0
FORGOTTEN = 1 / 16  # of a rating, after four half-lives


class Marks:
    def __init__(self, tables: Tables, votes: Votes) -> None:
        self._votes = votes
        self._tables = tables
        self._raters: defaultdict[str, set[str]] = defaultdict(set)  # by file; derived from the opinions
        self._accused: set[str] = set()
        for file, rater in tables.opinions:
            self.index(file, rater)

    def index(self, file: str, rater: str) -> None:
        self._raters[file].add(rater)
        if self._tables.opinions[file, rater].fake:
            self._accused.add(file)

    def book(self, transfer: Transfer, scale: float, now: float) -> None:
        """Add `scale` times a transfer's rating. Corrupt bytes say nothing about the file."""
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
        """How many credible members call the file fake, or 0 if those who took it for good outweigh them."""
        if file not in self._accused:
            return 0
        tables, accusers, lead = self._tables, 0, 0.0
        for rater in sorted(self._raters[file]):
            if self._votes.credibility(rater) < CREDIBLE:
                continue
            opinion = tables.opinions[file, rater]
            left = memory(now - opinion.as_of, tables.rules)
            mates = len(tables.members.household(rater))
            if opinion.fake * left > FORGOTTEN:
                accusers += 1
                lead += FAKE_WEIGHT * min(opinion.fake * left, 1.0) / mates
            else:
                lead -= min(opinion.genuine * left, 1.0) / mates
        return accusers if lead > FORGOTTEN else 0

    def prune(self, now: float) -> None:
        """Drop the opinions that have faded away."""
        tables = self._tables
        for (file, rater), opinion in list(tables.opinions.items()):
            if memory(now - opinion.as_of, tables.rules) < FORGOTTEN:
                del tables.opinions[file, rater]
                tables.changed_opinions.add((file, rater))
                self._raters[file].remove(rater)
                if not self._raters[file]:
                    del self._raters[file]
                    self._accused.discard(file)
