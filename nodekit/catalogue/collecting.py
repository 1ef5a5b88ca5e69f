"""Collects the best files for one search, in the order of their scores.

A score is a level, of which there are few, and the length of the name. The index can select the candidates for a
level, and sort them by a key that starts with that length. So the search goes through the levels from the best
down, and stops when it has enough files. Equal scores are ordered by the rest of the key, a hash of the file,
so every page of a search is cut from the same list.

The index alone decides exact matches of plain words. Any other candidate is scored from its path and tags.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, cast

import tantivy

from nodekit.catalogue.candidates import Candidates
from nodekit.catalogue.clauses import Clause, Vocabulary, all_of, without
from nodekit.catalogue.reader import short_id
from protocol.matching import Pattern, Score, allowed_errors
from protocol.matching.scores import MAX_ERRORS

# Returns the path and tags of each of the given rows that still exists.
Texts = Callable[[list[int]], Mapping[int, tuple[str, str | None]]]

_FILE_BITS = 53
_FILE_MASK, _ROW_MASK = (1 << _FILE_BITS) - 1, (1 << 16) - 1

_FEW_CANDIDATES = 64  # scoring this many is quicker than going through the levels
_LARGEST_BATCH = 16_384
# The work that one tier may waste, in units of scoring one ordinary path that turns out not to match.
_PATIENCE = 4000.0
_ORDINARY_WORK = 2000  # a path's characters times a query's spellings
_COPY_WORK, _BATCH_WORK = 0.02, 100


def sort_key(length: int, file: str, size: int) -> int:
    """Return the key by which entries of one level are ordered. Its low bits tell files apart."""
    return length << _FILE_BITS | short_id(f"{file} {size}") & _FILE_MASK


def with_length(key: int, length: int) -> int:
    return length << _FILE_BITS | key & _FILE_MASK


def masked(row: int, key: int) -> int:
    """Scramble a row number for the index, or unscramble it.

    Plain row numbers rise steadily, so tantivy would store them in blocks, and decode all blocks for each read.
    """
    return row ^ key & _ROW_MASK


class Hit(NamedTuple):
    row: int
    level: Score


class Collector:
    """Finds up to `wanted` files among the entries that `allowed` selects."""

    def __init__(
        self,
        pattern: Pattern,
        searcher: tantivy.Searcher,
        vocabulary: Vocabulary,
        texts: Texts | None,
        allowed: Clause,
        wanted: int,
    ) -> None:
        self._pattern, self._searcher, self._vocabulary = pattern, searcher, vocabulary
        self._texts, self._wanted = texts, wanted
        self._candidates = Candidates(pattern, vocabulary)
        self._allowed = without(all_of([allowed, self._candidates.phrases()]), self._candidates.excluded())
        self._found: dict[int, Hit] = {}
        self._scores: dict[tuple[str, str | None], Score | None] = {}
        self._errors, self._patience = 0, _PATIENCE
        self._order = "exact_key"  # the field by which the present tier is sorted
        self.gave_up = False

    def collect(self, forgiving: bool) -> list[Hit]:
        candidates, pattern = self._candidates, self._pattern
        is_plain = not pattern.phrases and not pattern.exclusions
        self._go_through(candidates.exact_levels(), certain=is_plain and not pattern.versions)
        if pattern.versions and self._missing:
            self._patience = _PATIENCE
            self._go_through(candidates.exact_levels(signed=False), certain=is_plain)
        if not pattern.is_empty and self._missing:
            self._allowed = without(self._allowed, candidates.exact())
            self._collect_inexact(0)
        for errors in range(1, MAX_ERRORS + 1):
            if not (forgiving and pattern.forgivable and self._missing):
                break
            if errors <= allowed_errors(hit.level for hit in self._found.values()):
                self._collect_inexact(errors)
        return list(self._found.values())[: self._wanted]

    @property
    def _missing(self) -> int:
        return max(self._wanted - len(self._found), 0)

    def _collect_inexact(self, errors: int) -> None:
        self._errors, self._patience, self._scores, self._order = errors, _PATIENCE, {}, "key"
        entries = self._first(self._candidates.inexact(errors), _FEW_CANDIDATES + 1)
        if not entries:
            return
        if len(entries) > _FEW_CANDIDATES or self._texts is None:
            self._go_through(self._candidates.inexact_levels(errors), certain=False)
            return
        entries = [(key, row) for key, row in entries if key & _FILE_MASK not in self._found]
        texts = self._texts([row for _, row in entries]) if entries else {}
        scored = [(key, row, score) for key, row in entries if (score := self._score(texts.get(row)))]
        for key, row, score in sorted(scored, key=lambda each: each[2], reverse=True):
            self._found.setdefault(key & _FILE_MASK, Hit(row, score))

    def _go_through(self, levels: Iterable[tuple[Score, Clause]], certain: bool) -> None:
        for level, clause in levels:
            self._collect_level(level, clause, certain)
            if not self._missing or self._patience < 0:
                return

    def _collect_level(self, level: Score, clause: Clause, certain: bool) -> None:
        found, rest, batch = self._found, clause, len(self._found) + 2 * self._missing
        while entries := self._first(rest, batch):
            if certain or self._texts is None:
                for key, row in entries:
                    if key & _FILE_MASK not in found:
                        found[key & _FILE_MASK] = Hit(row, level)
            else:
                self._keep_those_of(level, entries, self._texts)
            if len(entries) < batch or not self._missing or not self._spend(_BATCH_WORK):
                return
            # The next batch skips the other copies of the last file, of which there may be thousands.
            last = entries[-1][0]
            rest = all_of(
                [clause, self._vocabulary.between(self._order, last + (last & _FILE_MASK in found), None)]
            )
            batch = max(batch, min(4 * batch, _LARGEST_BATCH))

    def _keep_those_of(self, level: Score, entries: list[tuple[int, int]], read: Texts) -> None:
        found, start = self._found, 0
        while start < len(entries) and self._missing:
            end = start + max(self._missing, _FEW_CANDIDATES)
            new = [
                (key & _FILE_MASK, row) for key, row in entries[start:end] if key & _FILE_MASK not in found
            ]
            texts, start = read([row for _, row in new]) if new else {}, end
            for file, row in new:
                if not self._missing or self._patience < 0:
                    return
                if file not in found and (score := self._score(texts.get(row))) and score.level >= level:
                    found[file] = Hit(row, score)
                    self._patience += 1  # the work was not wasted

    def _score(self, text: tuple[str, str | None] | None) -> Score | None:
        if text is None or text in self._scores:
            self._spend(_COPY_WORK)
        elif self._spend(1 + len(text[0]) * len(self._pattern.spans) // _ORDINARY_WORK):
            self._scores[text] = self._pattern.score(*text, errors=self._errors)
        return self._scores.get(text) if text else None

    def _spend(self, work: float) -> bool:
        self._patience -= work
        self.gave_up |= self._patience < 0
        return self._patience >= 0

    def _first(self, clause: Clause, count: int) -> list[tuple[int, int]]:
        """Return the keys and rows of the first `count` allowed entries that `clause` selects."""
        if (match := all_of([clause, self._allowed])) is None:
            return []
        hits = self._searcher.search(match, count, False, self._order, order=tantivy.Order.Asc).hits
        if not hits:
            return []
        rows = cast(list[int], self._searcher.fast_field_values("masked", [address for _, address in hits]))
        return [(key, masked(row, key)) for (key, _), row in zip(hits, rows, strict=True)]
