"""Files that credible members rated fake, whoever provides them."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

from fairness.fading import age, memory
from fairness.record import Opinion
from fairness.reputation import CREDIBLE
from fairness.transfer import Transfer

if TYPE_CHECKING:
    from fairness.community import Community

# A good rating is automatic, and says only that the hashes matched. A fake one took somebody's attention.
FAKE_WEIGHT = 2.0
FORGOTTEN = 1 / 16  # of a rating, after four half-lives


class Marks:
    def __init__(self, community: Community) -> None:
        self._community = community
        self._raters: defaultdict[str, set[str]] = defaultdict(set)  # by file; derived from the opinions
        self._accused: set[str] = set()
        for file, rater in community.opinions:
            self.index(file, rater)

    def index(self, file: str, rater: str) -> None:
        self._raters[file].add(rater)
        if self._community.opinions[file, rater].fake:
            self._accused.add(file)

    def book(self, transfer: Transfer, scale: float, now: float) -> None:
        """Add `scale` times a transfer's rating. Corrupt bytes say nothing about the file."""
        if not transfer.rated or (transfer.verdict == "bad" and not transfer.fake):
            return
        named = dict.fromkeys(transfer.vouched, False) | dict.fromkeys(transfer.marked, True)
        community, weight = self._community, scale if named else scale * transfer.share
        for file, is_fake in (named or {transfer.file: transfer.fake}).items():
            opinion = community.opinions.setdefault(key := (file, transfer.downloader), Opinion())
            age(opinion, now, community.rules)
            if is_fake:
                opinion.fake += weight
            else:
                opinion.genuine += weight
            community.changed_opinions.add(key)
            self.index(*key)

    def accusers(self, file: str, now: float) -> int:
        """How many credible members call the file fake, or 0 if those who took it for good outweigh them."""
        if file not in self._accused:
            return 0
        community, accusers, lead = self._community, 0, 0.0
        for rater in sorted(self._raters[file]):
            if community.votes.credibility(rater) < CREDIBLE:
                continue
            opinion = community.opinions[file, rater]
            left = memory(now - opinion.as_of, community.rules)
            mates = len(community.members.household(rater))
            if opinion.fake * left > FORGOTTEN:
                accusers += 1
                lead += FAKE_WEIGHT * min(opinion.fake * left, 1.0) / mates
            else:
                lead -= min(opinion.genuine * left, 1.0) / mates
        return accusers if lead > FORGOTTEN else 0

    def prune(self, now: float) -> None:
        """Drop the opinions that have faded away."""
        community = self._community
        for (file, rater), opinion in list(community.opinions.items()):
            if memory(now - opinion.as_of, community.rules) < FORGOTTEN:
                del community.opinions[file, rater]
                community.changed_opinions.add((file, rater))
                self._raters[file].remove(rater)
                if not self._raters[file]:
                    del self._raters[file]
                    self._accused.discard(file)
