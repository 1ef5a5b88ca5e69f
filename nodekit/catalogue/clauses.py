"""Builds tantivy queries over the terms that `terms.py` describes.

A clause selects every entry that has what is asked for, and may select a few more. None is the clause that
selects nothing, so that a term that the index lacks removes the whole branch that needs it.
"""

from collections.abc import Collection, Iterable
from typing import TypeAlias

import tantivy
from tantivy import Occur
from tantivy import Query as Match

from nodekit.catalogue.terms import JOINTS, PART
from protocol.matching.text import may_end_inside_a_part

Clause: TypeAlias = Match | None
Fields: TypeAlias = tuple[str, ...]

EVERYTHING = Match.all_query()

_FEW_TERMS = 12
# A beginning of fewer bytes than this starts too many terms for them to be listed.
_SHORTEST_LISTED = 3
# These bound the work for one search. Beyond them, clauses select more entries than they need to.
_MAX_LOOKUPS = 4000
_MAX_BRANCHES = 24  # that follow one joint


def all_of(clauses: Iterable[Clause]) -> Clause:
    needed = []
    for clause in clauses:
        if clause is None:
            return None
        if clause is not EVERYTHING:
            needed.append(clause)
    if len(needed) <= 1:
        return needed[0] if needed else EVERYTHING
    return Match.boolean_query([(Occur.Must, clause) for clause in needed])


def any_of(clauses: Iterable[Clause]) -> Clause:
    return at_least(1, clauses)


def at_least(count: int, clauses: Iterable[Clause]) -> Clause:
    possible = [clause for clause in clauses if clause is not None]
    unsure = [clause for clause in possible if clause is not EVERYTHING]
    count -= len(possible) - len(unsure)
    if count <= 0:
        return EVERYTHING
    if count >= len(unsure):
        return all_of(unsure) if count == len(unsure) else None
    return Match.boolean_query([(Occur.Should, clause) for clause in unsure], count)


def without(wanted: Clause, unwanted: Clause) -> Clause:
    if wanted is None or unwanted is None:
        return wanted
    return Match.boolean_query([(Occur.Must, wanted), (Occur.MustNot, unwanted)])


class Vocabulary:
    """Makes clauses from the terms that the index holds. It serves one search, and remembers its lookups."""

    def __init__(self, schema: tantivy.Schema, searcher: tantivy.Searcher) -> None:
        self._schema, self._searcher = schema, searcher
        self._terms: dict[tuple[str, str], Clause] = {}
        self._beginnings: dict[tuple[str, str], Clause] = {}

    def between(self, field: str, least: int | None, most: int | None) -> Match:
        return Match.range_query(self._schema, field, tantivy.FieldType.Integer, least, most)

    def one_of(self, field: str, terms: Collection[str]) -> Clause:
        """Select any of `terms`.

        A set query builds an automaton and a bitmap for every segment. For a few terms, a union is cheaper.
        """
        if len(terms) > _FEW_TERMS:
            return Match.term_set_query(self._schema, field, list(terms))
        return any_of([Match.term_query(self._schema, field, term, "basic") for term in terms])

    def term(self, field: str, term: str) -> Clause:
        key = field, term
        if key not in self._terms:
            known = self._searcher.doc_freq(field, term)
            self._terms[key] = Match.term_query(self._schema, field, term, "basic") if known else None
        return self._terms[key]

    def word(self, fields: Fields, word: str) -> Clause:
        return any_of([self.term(field, word) for field in fields])

    def part(self, fields: Fields, letters: str, whole: bool) -> Clause:
        """Select a word or a part that is `letters`, or without `whole`, that starts with them."""
        if whole:
            return any_of([self.term(field, letters + mark) for field in fields for mark in ("", PART)])
        return any_of([self._beginning(field, letters) for field in fields])

    def _beginning(self, field: str, letters: str) -> Clause:
        key = field, letters
        if key not in self._beginnings:
            listed = None
            if len(letters.encode()) >= _SHORTEST_LISTED:
                listed = self._searcher.terms_with_prefix(field, letters, limit=_FEW_TERMS + 1)
            if listed is not None and len(listed) <= _FEW_TERMS:
                self._beginnings[key] = self.one_of(field, [term for term, _ in listed])
            else:
                self._beginnings[key] = Match.fuzzy_term_query(self._schema, field, letters, 0, prefix=True)
        return self._beginnings[key]

    def mistyped(self, fields: Fields, letters: str, whole: bool) -> Clause:
        """Select what `part` would if one typing error in `letters` were corrected."""
        return any_of(
            Match.fuzzy_term_query(self._schema, field, letters + mark, 1, prefix=not whole)
            for field in fields
            for mark in (("", PART) if whole else ("",))
        )

    def run(self, fields: Fields, letters: str, whole: bool, unbroken: Collection[int] = ()) -> Clause:
        """Select one part, or several in a row, that spell `letters`. No part ends at a place in `unbroken`."""
        ends_whole = whole or not may_end_inside_a_part(letters)
        rests: dict[int, tuple[Clause, int]] = {}

        def rest(start: int) -> tuple[Clause, int]:
            """Return the clause for the letters from `start` on, and the number of its branches."""
            if start in rests:
                return rests[start]
            if len(self._terms) + len(self._beginnings) > _MAX_LOOKUPS:
                return EVERYTHING, 0
            if start and start == len(letters) - 1 and not ends_whole:
                return EVERYTHING, 0  # the joint before this letter says enough
            ways, branches = [self.part(fields, letters[start:], ends_whole if start else whole)], 1
            for end in range(start + 1, len(letters)):
                if end in unbroken or (joint := self.term(JOINTS, letters[start : end + 1])) is None:
                    continue
                after, more = rest(end)
                if after is not None:
                    is_small = more <= _MAX_BRANCHES
                    ways.append(all_of([joint, after]) if is_small else joint)
                    branches += 1 + more * is_small
            rests[start] = any_of(ways), branches
            return rests[start]

        return rest(0)[0]
