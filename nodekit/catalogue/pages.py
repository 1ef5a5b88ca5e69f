"""Defines one catalogue's page of search results, and merges the pages of several.

A supernode merges the pages of the federation, and a peer those of the mesh. Both use `merged`, so both show
what one catalogue of all the files would have found.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from protocol.limits import MAX_FOLDER_RESULTS, MAX_OFFSET, MAX_RESULTS
from protocol.matching import Pattern, Score, allowed_errors
from protocol.matching.scores import MAX_ERRORS
from protocol.messages import FolderResult, Position, Query, QueryHit, Result, SearchOptions
from protocol.paths import is_download

PLAIN = SearchOptions()  # what a Query without options asks for
NO_MORE = Position()
_UNSCORED = (1,)  # sorts after the key of every score


class Row(NamedTuple):
    """A file or a folder that matches, with everybody who provides its content."""

    score: Score | None  # None if a node with other rules found it
    content: str | int  # a file's ID, or a folder's content
    size: int
    tags: str | None
    paths: dict[str, str]  # the path under which it matches best, for each provider that has such a path
    providers: list[str]
    files: int | None = None  # None for a file

    @property
    def fit(self) -> tuple[int, ...]:
        """A key that puts the best match first."""
        return self.score.sort_key() if self.score else _UNSCORED

    @property
    def errors(self) -> int:
        return self.score.errors if self.score else 0

    def fields(self, owner: str, *, detailed: bool) -> dict[str, Any]:
        """Return the fields of a Result or a FolderResult, but for the providers.

        Without `detailed`, they are those that the first release knows.
        """
        fields: dict[str, Any] = {
            "path": self.paths.get(owner) or min(self.paths.values()),
            "size": self.size,
        }
        if self.files is None:
            fields["file"] = self.content
        else:
            fields["content"], fields["files"] = self.content, self.files
        if detailed:
            fields["owner"] = owner
            if self.tags:
                fields["tags"] = self.tags
            if self.errors:
                fields["forgiven"] = True
        return fields


class Page(NamedTuple):
    """Its last four fields are those of an Outcome."""

    files: list[Row]
    folders: list[Row]
    more: Position = NO_MORE
    plenty: bool = False
    too_deep: bool = False
    outdated: bool = False

    def outcome(self) -> dict[str, Any]:
        """Return the fields of an Outcome, but for the folders."""
        more = self.more.model_dump(exclude_none=True)
        return {"more": more, "plenty": self.plenty, "too_deep": self.too_deep, "outdated": self.outdated}


def pattern_of(query: Query) -> Pattern:
    """Parse a query's text, or raise a ValueError that tells the user what is wrong with the query."""
    pattern = Pattern.parse(query.text)
    if pattern.is_empty and not query.extensions and query.min_size is None and query.max_size is None:
        raise ValueError("a search needs at least one word or number to look for, an extension or a size")
    return pattern


def folder_score(pattern: Pattern, path: str, tags: str | None, errors: int = MAX_ERRORS) -> Score | None:
    return pattern.score(folder_as_file(path), tags, errors=errors)


def folder_as_file(path: str) -> str:
    """Give a folder an empty extension, so that the word rules take nothing in its name for one."""
    return f"{path}."


def page_of(hit: QueryHit, query: Query) -> Page:
    """Turn another node's answer into a page. Every row is scored again, whatever that node claims."""
    pattern, options, outcome = pattern_of(query), query.options or PLAIN, hit.outcome

    def row(found: Result | FolderResult) -> Row:
        providers = [each.id for each in found.providers]
        paths = {found.owner or providers[0]: found.path}
        if isinstance(found, Result):
            score = pattern.score(found.path, found.tags)
            return Row(score, found.file, found.size, found.tags, paths, providers)
        score = folder_score(pattern, found.path, found.tags)
        return Row(score, found.content, found.size, found.tags, paths, providers, found.files)

    files = [] if options.start.files is None else list(map(row, hit.results))
    if outcome is not None:
        folders = [] if options.start.folders is None else list(map(row, outcome.folders))
        return Page(files, folders, outcome.more, outcome.plenty, outcome.too_deep, outcome.outdated)
    # The first release always starts from the top, so its list can be continued once, with a higher limit.
    is_full = len(files) >= query.limit
    can_grow = is_full and not options.continued and query.limit < MAX_RESULTS
    # It also ignores quotes. And what it matched is never a typing error, although it may look like one here,
    # where the tags are missing.
    unquoted = Pattern.parse(" ".join(pattern.exact_words)) if pattern.phrases else None
    files = [
        each._replace(score=None) if each.errors else each
        for each in files
        if each.score or not (unquoted and unquoted.score(min(each.paths.values()), errors=0))
    ]
    return Page(files, [], Position(files=0 if can_grow else None), False, is_full and not can_grow, True)


def merged(pages: Sequence[Page], query: Query) -> Page:
    """Merge pages into one, with one row for each content, and with no typing error forgiven needlessly."""
    files = _united(row for page in pages for row in page.files)
    folders = _united(row for page in pages for row in page.folders)
    plenty = any(page.plenty for page in pages)
    allowed = 0 if plenty else allowed_errors(row.score for row in files or folders if row.score)
    # A page's worst rows come last, so one that loses rows here has no more that would be kept.
    going_on = [page for page in pages if all(row.errors <= allowed for row in (*page.files, *page.folders))]
    start = (query.options or PLAIN).start
    more = Position(
        files=_earliest((page.more.files for page in going_on), start.files),
        folders=_earliest((page.more.folders for page in going_on), start.folders),
    )
    return Page(
        [row for row in files if row.errors <= allowed],
        [row for row in folders if row.errors <= allowed],
        more,
        plenty,
        any(page.too_deep for page in going_on),
        any(page.outdated for page in pages),
    )


def with_room_for(sources: int, query: Query) -> Query:
    """Return a query whose answers from so many supernodes fit one message, if it continues a search.

    A first page may be cut instead, because the next can then start from the top again.
    """
    if query.options is None or not query.options.continued:
        return query
    room = MAX_RESULTS if query.options.start.folders is None else MAX_FOLDER_RESULTS
    return query.model_copy(update={"limit": min(query.limit, room // sources)})


def _earliest(offsets: Iterable[int | None], start: int | None) -> int | None:
    """Return where all the lists can be continued without a gap. Rows that come twice are the asker's to drop."""
    earliest = min((offset for offset in offsets if offset is not None), default=None)
    return None if earliest is None or start is None else min(max(earliest, start), MAX_OFFSET)


def preference(row: Row) -> tuple[tuple[int, ...], bool]:
    """Return a key that puts first the best name of some content, and then the original before a download."""
    return row.fit, all(map(is_download, row.paths.values()))


def _united(rows: Iterable[Row]) -> list[Row]:
    alike: dict[tuple[str | int, int, int | None], list[Row]] = {}
    for row in rows:
        alike.setdefault((row.content, row.size, row.files), []).append(row)
    return list(map(one_of, alike.values()))


def one_of(rows: list[Row]) -> Row:
    """Make one row of several that have the same content."""
    if len(rows) == 1:
        return rows[0]
    best = min(rows, key=preference)
    equals = [row for row in rows if preference(row) == preference(best)]
    return best._replace(
        tags=next((row.tags for row in equals if row.tags), None),
        paths={member: path for row in reversed(equals) for member, path in row.paths.items()},
        providers=list(dict.fromkeys(member for row in rows for member in row.providers)),
    )
