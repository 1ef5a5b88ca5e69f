"""Searches file names and paths with a tantivy index.

The index is a cache in memory. A member's entries are added to it from the catalogue when the member first
connects.
"""

import json
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple, cast

import tantivy
from tantivy import Occur
from tantivy import Query as Match

from nodekit.catalogue.reader import Indexed
from protocol.matching import Pattern, allowed_errors
from protocol.messages import Query
from protocol.names import Terms, extension, fold, name_terms

_WRITER_HEAP = 32_000_000
# A search takes up to this many rounds, because copies of one file can fill all the hits of a round. Each
# further round asks for more hits, and excludes the files that had many copies.
_MAX_ROUNDS = 4
_FEW_WORDS = 12
# A prefix of fewer bytes than this matches too many words for them to be listed.
_SHORTEST_LISTED = 3

Clause = tuple[Occur, Match]
# Returns the path and tags of each of the given rows that still exists.
Texts = Callable[[list[int]], Mapping[int, tuple[str, str | None]]]


class Matches(NamedTuple):
    rows: list[int]
    more: bool
    forgiven: bool
    incomplete: bool = False


def _spaced_terms(name: str) -> str:
    return " ".join(name_terms(name))


class SearchIndex:
    """A full-text index of entries, which can be searched while it is being changed.

    All changes must come from one thread. Searches see them after `commit`.
    """

    def __init__(self) -> None:
        builder = tantivy.SchemaBuilder()
        builder.add_text_field("name", tokenizer_name="whitespace", index_option="freq")
        builder.add_text_field("path", tokenizer_name="whitespace", index_option="basic")
        builder.add_text_field("extension", tokenizer_name="raw", index_option="basic")
        builder.add_text_field("owner", tokenizer_name="raw", index_option="basic")
        builder.add_integer_field("row", indexed=True)
        # "file" is Python's hash of the file's ID and size. Members cannot force collisions, because they do
        # not know the hash's key. The field is not indexed, since that would double the cost of indexing.
        builder.add_integer_field("file", fast=True)
        builder.add_integer_field("size", fast=True)
        # "masked" is the row number XOR that hash. Plain row numbers rise steadily, so tantivy would store
        # them in blocks, and would decode all the blocks for each read.
        builder.add_integer_field("masked", fast=True)
        self._schema = builder.build()
        self._index = tantivy.Index(self._schema)
        self._index.config_reader("manual")
        self._writer = self._index.writer(_WRITER_HEAP, 1)
        self._committed = True

    def add(self, owner: str, entries: Iterable[Indexed]) -> None:
        self._committed, folder_terms = False, lru_cache(64)(_spaced_terms)
        for row, path, file, size, tags in entries:
            folder, _, name = path.rpartition("/")
            terms, suffix, content = _spaced_terms(name), extension(name), hash((file, size))
            around = folder_terms(f"{folder} {tags or ''}")
            # Terms hold only letters, digits and symbols, which need no escaping in JSON. One add_json call
            # takes a third of the time of seven calls that each add a field.
            self._writer.add_json(
                f'{{"name":"{terms}","path":"{around} {terms}","extension":{json.dumps(suffix)},'
                f'"owner":"{owner}","row":{row},"file":{content},"masked":{row ^ content},"size":{size}}}'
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

    def find(
        self,
        query: Query,
        hidden_owners: Collection[str],
        texts: Texts,
        *,
        offset: int = 0,
        forgiving: bool = True,
    ) -> Matches:
        """Return a page of the matching files' rows, best first. Raises ValueError for a bad query."""
        pattern, searcher = Pattern.parse(query.text), self._index.searcher()
        clauses = [(Occur.Must, Match.all_query()), *self._filters(query, Terms((), "", ()), hidden_owners)]
        hits = searcher.search(Match.boolean_query(clauses), 20_000, count=False).hits
        addresses = [address for _, address in hits]
        files = cast(list[int], searcher.fast_field_values("file", addresses))
        masked = cast(list[int], searcher.fast_field_values("masked", addresses))
        file_of = {row ^ file: file for row, file in zip(masked, files, strict=True)}
        scored = [
            (score, row) for row, text in texts(list(file_of)).items() if (score := pattern.score(*text))
        ]
        best = list({file_of[row]: (score, row) for score, row in sorted(scored)}.values())
        allowed = allowed_errors(score for score, _ in best) if forgiving else 0
        kept = sorted((each for each in best if each[0].errors <= allowed), reverse=True)
        page = kept[offset : offset + query.limit]
        more = len(kept) > offset + query.limit
        return Matches([row for _, row in page], more, any(score.forgiven for score, _ in page))

    def search(self, query: Query, hidden_owners: Collection[str]) -> list[int]:
        """Return the row of each matching file's best entry, best first.

        Entries whose names contain every word in full rank first. They are quick to find, so whole paths and
        prefixes are searched only if there are too few of them. Raises ValueError for a query with no words.
        """
        terms, searcher = Terms.parse(query.text), self._index.searcher()
        filters = self._filters(query, terms, hidden_owners)
        in_name = [(Occur.Must, self._term("name", term)) for term in (*terms.whole, terms.prefix)]
        rows = self._best(searcher, in_name + filters, query.limit, least=query.limit)
        if len(rows) == query.limit:
            return rows
        return self._best(searcher, self._anywhere(searcher, terms) + filters, query.limit)

    def _best(
        self, searcher: tantivy.Searcher, clauses: list[Clause], limit: int, least: int = 1
    ) -> list[int]:
        """Return the best row of each of up to `limit` different files that match `clauses`.

        To save work, this may give up and return nothing if there are fewer than `least` hits.
        """
        wanted, best = 2 * limit, dict[int, int]()
        for _ in range(_MAX_ROUNDS):
            hits = searcher.search(Match.boolean_query(clauses), wanted, count=False).hits
            if len(best) + len(hits) < least:
                break
            addresses = [address for _, address in hits]
            files = cast(list[int], searcher.fast_field_values("file", addresses))
            for file, masked in zip(files, searcher.fast_field_values("masked", addresses), strict=True):
                if file not in best:
                    best[file] = cast(int, masked) ^ file
            if len(hits) < wanted or len(best) >= limit:
                break
            crowding = [file for file, copies in Counter(files).items() if copies > wanted // 8]
            clauses += [(Occur.MustNot, self._between("file", file, file)) for file in crowding]
            wanted *= 4
        return list(best.values())[:limit]

    def _anywhere(self, searcher: tantivy.Searcher, terms: Terms) -> list[Clause]:
        """Return clauses that match the terms anywhere in the path, but score only the file's name.

        Files with equal names therefore get equal scores, whichever folders they are in.
        """
        words = None
        if len(terms.prefix.encode()) >= _SHORTEST_LISTED:
            words = [
                word for word, _ in searcher.terms_with_prefix("path", terms.prefix, limit=_FEW_WORDS + 1)
            ]
        required = [
            *(self._term("path", term) for term in terms.whole),
            self._prefix("path", terms.prefix, words),
        ]
        scoring = [self._term("name", term) for term in (*terms.whole, terms.prefix)]
        scoring.append(Match.const_score_query(self._prefix("name", terms.prefix, words), 1.0))
        return [*map(_required, required), *((Occur.Should, match) for match in scoring)]

    def _filters(self, query: Query, terms: Terms, hidden_owners: Collection[str]) -> list[Clause]:
        clauses = []
        if query.extensions:
            extensions = [fold(suffix).lstrip("*.") for suffix in query.extensions]
            clauses.append(_required(self._any_of("extension", extensions)))
        if query.min_size is not None or query.max_size is not None:
            clauses.append(_required(self._between("size", query.min_size, query.max_size)))
        for group in terms.excluded:
            all_of = Match.boolean_query([(Occur.Must, self._term("path", term)) for term in group])
            clauses.append((Occur.MustNot, all_of))
        if hidden_owners:
            clauses.append((Occur.MustNot, self._any_of("owner", hidden_owners)))
        return clauses

    def _term(self, field: str, term: str) -> Match:
        return Match.term_query(self._schema, field, term, "freq" if field == "name" else "basic")

    def _between(self, field: str, least: float | None, most: float | None) -> Match:
        return Match.range_query(self._schema, field, tantivy.FieldType.Integer, least, most)

    def _any_of(self, field: str, words: Collection[str]) -> Match:
        """Return a query that matches any of `words`.

        A set query, like a prefix query, builds an automaton and a bitmap for every segment. For a few words,
        separate term queries are cheaper.
        """
        if len(words) > _FEW_WORDS:
            return Match.term_set_query(self._schema, field, list(words))
        return Match.boolean_query([(Occur.Should, self._term(field, word)) for word in words])

    def _prefix(self, field: str, prefix: str, words: list[str] | None) -> Match:
        """Return a query that matches any word that starts with `prefix`.

        `words` lists indexed words with that prefix, or is None. A list of at most _FEW_WORDS is complete.
        """
        if words is not None and len(words) <= _FEW_WORDS:
            return self._any_of(field, words)
        return Match.fuzzy_term_query(self._schema, field, prefix, distance=0, prefix=True)


def _required(match: Match) -> Clause:
    return Occur.Must, Match.const_score_query(match, 0.0)
