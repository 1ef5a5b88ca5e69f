"""Searches file names, paths and tags with a tantivy index.

The index is a cache in memory. A member's entries are added to it from the catalogue when the member first
connects. `protocol.matching` decides what matches, and `collecting.py` tells how a search uses the index.
"""

import json
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import NamedTuple

import tantivy

from nodekit.catalogue.clauses import Clause, Vocabulary, all_of, without
from nodekit.catalogue.collecting import Collector, Texts, masked, sort_key, with_length
from nodekit.catalogue.reader import Indexed
from nodekit.catalogue.terms import AROUND, JOINTS, NAME, combined, terms_of
from protocol.matching import Pattern
from protocol.messages import Query
from protocol.names import extension, fold

_WRITER_HEAP = 32_000_000


class Matches(NamedTuple):
    """One page of a search: a row for each file, best first."""

    rows: list[int]
    more: bool  # a later page has more files
    forgiven: bool  # some file of this page matches only if the query has a typing error
    incomplete: bool = False  # the search reached its limit of work, and may have missed files


class SearchIndex:
    """A full-text index of entries, which can be searched while it is being changed.

    All changes must come from one thread. Searches see them after `commit`.
    """

    def __init__(self) -> None:
        builder = tantivy.SchemaBuilder()
        for field in (NAME, AROUND, JOINTS):
            builder.add_text_field(field, tokenizer_name="whitespace", index_option="basic")
        builder.add_text_field("extension", tokenizer_name="raw", index_option="basic")
        builder.add_text_field("owner", tokenizer_name="raw", index_option="basic")
        builder.add_integer_field("row", indexed=True)
        for field in ("key", "exact_key", "masked", "size"):
            builder.add_integer_field(field, fast=True)
        self._schema = builder.build()
        self._index = tantivy.Index(self._schema)
        self._index.config_reader("manual")
        self._writer = self._index.writer(_WRITER_HEAP, 1)
        self._committed = True

    def add(self, owner: str, entries: Iterable[Indexed]) -> None:
        self._committed, of_component = False, lru_cache(256)(terms_of)
        of_folder = lru_cache(64)(lambda folder: combined(map(of_component, folder.split("/"))))
        for row, path, file, size, tags in entries:
            folder, _, name = path.rpartition("/")
            (terms, joints, length, exact_length), (around, joints_around) = terms_of(name), of_folder(folder)
            if tags:
                of_tags = terms_of(tags)
                around, joints_around = f"{around} {of_tags.terms}", f"{joints_around} {of_tags.joints}"
            key = sort_key(length, file, size)
            # One add_json call takes a third of the time of calls that each add a field.
            self._writer.add_json(
                f'{{"{NAME}":"{terms}","{AROUND}":"{around}","{JOINTS}":"{joints} {joints_around}",'
                f'"extension":{json.dumps(extension(name))},"owner":"{owner}","row":{row},"key":{key},'
                f'"exact_key":{with_length(key, exact_length)},"masked":{masked(row, key)},"size":{size}}}'
            )

    def remove(self, rows: Collection[int]) -> None:
        if rows:
            self._committed = False
            self._writer.delete_documents_by_query(
                tantivy.Query.term_set_query(self._schema, "row", list(rows))
            )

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

    def find(
        self,
        query: Query,
        hidden_owners: Collection[str],
        texts: Texts | None,
        *,
        offset: int = 0,
        forgiving: bool = True,
    ) -> Matches:
        """Return the best row of each matching file, leaving out the first `offset` files.

        The index keeps no paths, so it asks `texts` for those that it must score. Without `texts`, it takes
        every candidate for a match. Raises ValueError for a query that cannot be parsed.
        """
        pattern, searcher, end = Pattern.parse(query.text), self._index.searcher(), offset + query.limit
        vocabulary = Vocabulary(self._schema, searcher)
        allowed = without(_filters(query, vocabulary), vocabulary.one_of("owner", hidden_owners))
        collector = Collector(pattern, searcher, vocabulary, texts, allowed, end + 1)
        hits = collector.collect(forgiving)
        page = hits[offset:end]
        forgiven = bool(page) and page[-1].level.forgiven
        return Matches([hit.row for hit in page], len(hits) > end, forgiven, collector.gave_up)

    def search(self, query: Query, hidden_owners: Collection[str]) -> list[int]:
        """Return the first page of rows that the index alone selects, for a caller that keeps no paths."""
        return self.find(query, hidden_owners, None, forgiving=False).rows


def _filters(query: Query, vocabulary: Vocabulary) -> Clause:
    clauses = []
    if query.extensions:
        clauses.append(
            vocabulary.one_of("extension", [fold(suffix).lstrip("*.") for suffix in query.extensions])
        )
    if query.min_size is not None or query.max_size is not None:
        clauses.append(vocabulary.between("size", query.min_size, query.max_size))
    return all_of(clauses)
