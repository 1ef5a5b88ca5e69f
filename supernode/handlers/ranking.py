"""Puts a search's results in order, and the providers of each result too."""

import time
from collections.abc import Iterable
from operator import itemgetter
from random import Random
from typing import Any, NamedTuple

from protocol.labels import wire_name
from protocol.limits import MAX_PROVIDERS
from protocol.names import Terms
from supernode.ledger.ledger import Ledger

# In a network of at least _FEW_MEMBERS, a provider's score is cached for a millisecond for each member, up to
# _LONGEST_HOLD seconds. Only searches use the cache. Tickets are always issued from the current ledger.
_FEW_MEMBERS = 50
_HOLDS_FOR_EACH, _LONGEST_HOLD = 0.001, 5.0

_PLACE = itemgetter(0)

Hit = dict[str, Any]  # the fields of a Result


class ProviderScore(NamedTuple):
    """A provider's cached rank and its fields in a search result. The lowest `place` is the best."""

    place: tuple[float, float]
    distrusted: bool
    until: float
    fields: dict[str, Any]  # the fields of a Provider, as they go on the wire


class HitRanker:
    def __init__(self, ledger: Ledger, rng: Random) -> None:
        self._ledger = ledger
        self._rng = rng
        self._scores: dict[str, ProviderScore] = {}

    def scores(self, asker: str, providers: Iterable[str]) -> dict[str, ProviderScore]:
        """Return the scores of those providers that may be listed."""
        clock, now, kept, scores = time.monotonic(), self._ledger.now, self._scores, {}
        for member in self._ledger.community.listable(providers, now):
            score = kept.get(member)
            if score is None or score.until <= clock:
                score = kept[member] = self._score(member, asker, now, clock)
            scores[member] = score
        return scores

    def _score(self, member: str, asker: str, now: float, clock: float) -> ProviderScore:
        community, size = self._ledger.community, len(self._ledger.members)
        policy = community.policy
        distrusted = policy.distrusts(community, member, now)
        # A distrusted provider's score is not cached, because whether it gets a retrial depends on who asks.
        holds = 0 if distrusted or size < _FEW_MEMBERS else min(size * _HOLDS_FOR_EACH, _LONGEST_HOLD)
        name, authenticity = (
            wire_name(self._ledger.members[member].name),
            float(policy.authenticity(community, member, now)),
        )
        place = -policy.score(community, member, now, asker), self._rng.random()
        return ProviderScore(
            place, distrusted, clock + holds, {"id": member, "name": name, "authenticity": authenticity}
        )

    def ranked(self, terms: Terms, found: Iterable[tuple[str, str, int, list[ProviderScore]]]) -> list[Hit]:
        """Return the hits in order of relevance, and then of their best provider.

        Files whose best provider is distrusted come after the others, and files that are rated fake come
        last.
        """
        accusers_of, now, ranked = self._ledger.community.marks.accusers, self._ledger.now, []
        for path, file, size, scores in found:
            if scores:
                scores.sort(key=_PLACE)
                accusers, providers = (
                    accusers_of(file, now),
                    [score.fields for score in scores[:MAX_PROVIDERS]],
                )
                hit = {
                    "path": path,
                    "file": file,
                    "size": size,
                    "providers": providers,
                    "rated_fake": accusers,
                }
                ranked.append(
                    ((accusers > 0, scores[0].distrusted, -terms.relevance(path), scores[0].place, path), hit)
                )
        return [hit for _, hit in sorted(ranked, key=_PLACE)]

    def merged(self, asker: str, terms: Terms, hits: Iterable[Hit]) -> list[Hit]:
        """Merge several supernodes' hits into one ranked hit for each file, under its most relevant path."""
        files: dict[tuple[str, int], tuple[list[str], set[str]]] = {}
        for hit in hits:
            paths, providers = files.setdefault((hit["file"], hit["size"]), ([], set()))
            paths.append(hit["path"])
            providers.update(each["id"] for each in hit["providers"] if each["id"] in self._ledger.members)
        scores = self.scores(
            asker, sorted({member for _, providers in files.values() for member in providers})
        )
        found = (
            (
                max(paths, key=lambda path: (terms.relevance(path), path)),
                *content,
                [scores[each] for each in providers if each in scores],
            )
            for content, (paths, providers) in files.items()
        )
        return self.ranked(terms, found)
