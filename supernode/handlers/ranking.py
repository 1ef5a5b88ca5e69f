"""Puts a search's results in order, and the providers of each result too."""

import time
from collections.abc import Iterable, Mapping
from operator import itemgetter
from random import Random
from typing import Any, NamedTuple

from nodekit.catalogue.pages import Row
from protocol.labels import wire_name
from protocol.limits import MAX_PROVIDERS
from supernode.ledger.ledger import Ledger

# In a network of at least _FEW_MEMBERS, a provider's score is cached for a millisecond for each member, up to
# _LONGEST_HOLD seconds. Only searches use the cache. Tickets are always issued from the current ledger.
_FEW_MEMBERS = 50
_HOLDS_FOR_EACH, _LONGEST_HOLD = 0.001, 5.0

_FAKES_TRACED = 1000  # the most fakes whose folders are looked up for one request

_PLACE = itemgetter(0)

Hit = dict[str, Any]  # the fields of a Result or a FolderResult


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

    def ranked(
        self,
        rows: Iterable[Row],
        scores: Mapping[str, ProviderScore],
        fake_folders: Mapping[tuple[str, str], int],
        *,
        detailed: bool,
    ) -> list[Hit]:
        """Return the hits in order of relevance, and then of their best provider.

        Those whose best provider is distrusted come after the others, and those that are rated fake come last.
        Only the providers in `scores` are listed. `detailed` is as in `Row.fields`.
        """
        accusers_of, now, ranked = self._ledger.community.marks.accusers, self._ledger.now, []
        for row in rows:
            best = sorted([scores[each] for each in set(row.providers) if each in scores], key=_PLACE)
            owner = next((member for each in best if (member := each.fields["id"]) in row.paths), None)
            if not best or (owner is None and row.files is not None):
                continue
            hit = row.fields(owner or best[0].fields["id"], detailed=detailed)
            hit["providers"] = [each.fields for each in best[:MAX_PROVIDERS]]
            hit["rated_fake"] = accusers = (
                accusers_of(hit["file"], now)
                if row.files is None
                else fake_folders.get((hit["owner"], hit["path"]), 0)
            )
            ranked.append(((accusers > 0, best[0].distrusted, row.fit, best[0].place, hit["path"]), hit))
        return [hit for _, hit in sorted(ranked, key=_PLACE)]

    def fakes(self) -> dict[str, int]:
        """Return the files that are rated fake, each with the number of its accusers."""
        fakes = self._ledger.community.marks.fakes(self._ledger.now)
        return dict(sorted(fakes.items(), key=lambda each: -each[1])[:_FAKES_TRACED])
