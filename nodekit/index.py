"""The search index: a cache in memory, rebuilt from each member's catalogue when it first connects."""

import json
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import NamedTuple

import tantivy
from tantivy import Occur
from tantivy import Query as Match

from protocol.messages import Query
from protocol.names import Terms, extension, fold, name_terms

_WRITER_HEAP = 32_000_000
# Copies of one file can fill a round's hits; each further round leaves out the files already found.
_MAX_ROUNDS = 4


class Indexed(NamedTuple):
    """`row` is the entry's number in the caller's own store."""

    row: int
    path: str
    file: str
    size: int


def short_id(file: str) -> int:
    """60 bits of a file's ID. To make another file share them gains no more than to claim that file's ID."""
    return int(file[-15:], 16)


def _spaced_terms(name: str) -> str:
    return " ".join(name_terms(name))


class SearchIndex:
    """Searches may run beside changes. Changes come from one thread, and show after `commit`."""

    def __init__(self) -> None:
        builder = tantivy.SchemaBuilder()
        builder.add_text_field("name", tokenizer_name="whitespace", index_option="freq")
        builder.add_text_field("path", tokenizer_name="whitespace", index_option="basic")
        builder.add_text_field("extension", tokenizer_name="raw", index_option="basic")
        builder.add_text_field("owner", tokenizer_name="raw", index_option="basic")
        builder.add_integer_field("row", indexed=True, fast=True)
        builder.add_integer_field("file", indexed=True, fast=True)
        builder.add_integer_field("size", fast=True)
        self._schema = builder.build()
        self._index = tantivy.Index(self._schema)
        self._index.config_reader("manual")
        self._writer = self._index.writer(_WRITER_HEAP, 1)
        self._committed = True

    def add(self, owner: str, entries: Iterable[Indexed]) -> None:
        self._committed, folder_terms = False, lru_cache(64)(_spaced_terms)
        for row, path, file, size in entries:
            folder, _, name = path.rpartition("/")
            terms, suffix = _spaced_terms(name), extension(name)
            # Terms are letters, digits and symbols, none of which JSON escapes. One call costs a third of seven.
            self._writer.add_json(
                f'{{"name":"{terms}","path":"{folder_terms(folder)} {terms}","extension":{json.dumps(suffix)},'
                f'"owner":"{owner}","row":{row},"file":{short_id(file) ^ size},"size":{size}}}'
            )

    def remove(self, rows: Collection[int]) -> None:
        if rows:
            self._committed = False
            self._writer.delete_documents_by_query(Match.term_set_query(self._schema, "row", list(rows)))

    def remove_owner(self, owner: str) -> None:
        self._committed = False
        self._writer.delete_documents_by_term("owner", owner)

    def commit(self) -> None:
        if not self._committed:
            self._writer.commit()
            self._index.reload()
            self._committed = True

    def close(self) -> None:
        self._writer.wait_merging_threads()

    def search(self, query: Query, hidden_owners: Collection[str]) -> list[int]:
        """The row of each matching file's best entry, best first. Raises ValueError for a query with no words."""
        clauses = self._clauses(query)
        if hidden_owners:
            clauses.append((Occur.MustNot, Match.term_set_query(self._schema, "owner", list(hidden_owners))))
        searcher, wanted = self._index.searcher(), 2 * query.limit
        best: dict[object, int] = {}
        for _ in range(_MAX_ROUNDS):
            hits = searcher.search(Match.boolean_query(clauses), wanted, count=False).hits
            addresses = [address for _, address in hits]
            rows = searcher.fast_field_values("row", addresses)
            files = searcher.fast_field_values("file", addresses)
            for row, file in zip(rows, files, strict=True):
                best.setdefault(file, int(row or 0))
            if len(hits) < wanted or len(best) >= query.limit:
                break
            clauses.append((Occur.MustNot, Match.term_set_query(self._schema, "file", list(set(files)))))
            wanted *= 4
        return list(best.values())[: query.limit]

    def _clauses(self, query: Query) -> list[tuple[Occur, Match]]:
        """The whole path must match, but the name alone scores: equal names tie wherever they are kept."""
        terms = Terms.parse(query.text)
        required = [self._term("path", term) for term in terms.whole]
        required.append(self._prefix("path", terms.prefix))
        if query.extensions:
            extensions = [fold(suffix).lstrip("*.") for suffix in query.extensions]
            required.append(Match.term_set_query(self._schema, "extension", extensions))
        if query.min_size is not None or query.max_size is not None:
            required.append(
                Match.range_query(
                    self._schema, "size", tantivy.FieldType.Integer, query.min_size, query.max_size
                )
            )
        clauses = [(Occur.Must, Match.const_score_query(match, 0.0)) for match in required]
        clauses += [(Occur.Should, self._term("name", term)) for term in (*terms.whole, terms.prefix)]
        clauses.append((Occur.Should, self._prefix("name", terms.prefix)))
        for group in terms.excluded:
            all_of = Match.boolean_query([(Occur.Must, self._term("path", term)) for term in group])
            clauses.append((Occur.MustNot, all_of))
        return clauses

    def _term(self, field: str, term: str) -> Match:
        return Match.term_query(self._schema, field, term, "freq" if field == "name" else "basic")

    def _prefix(self, field: str, prefix: str) -> Match:
        return Match.fuzzy_term_query(self._schema, field, prefix, distance=0, prefix=True)
