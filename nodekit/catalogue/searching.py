"""Answers one search from one catalogue, with a page of files and of folders.

Files and folders have an index each. A folder is a result if its own name helps it to match, or if the tags
that its tracks have in common do. A grouped search leaves out the files that such a folder stands for.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from nodekit.catalogue.folders import album, listed_folder, parent, upwards
from nodekit.catalogue.pages import PLAIN, Page, Row, folder_as_file, folder_score, one_of, pattern_of
from nodekit.catalogue.reader import EntryReader
from protocol.limits import MAX_FOLDER_RESULTS, MAX_OFFSET
from protocol.matching import FEW_RESULTS, Score
from protocol.matching.scores import MAX_ERRORS
from protocol.messages import Position, Query
from protocol.names import extension, fold
from protocol.paths import DOWNLOADS_LABEL, base_name

if TYPE_CHECKING:
    from nodekit.catalogue.index import SearchIndex

_READ_AHEAD = 1000  # further matches that are looked at to fill a page from which some were left out
# A file whose own name matches is shown beside its folder, unless more files than this in the folder do so.
_NAMESAKES = 2

Sifted = list[Row | None]  # an index's matches in order, with None for each that is left out


class Indexes(NamedTuple):
    files: "SearchIndex"
    folders: "SearchIndex"


class Scope(NamedTuple):
    """Whose entries a search may find."""

    members: Mapping[int, str]  # by number
    searchable: Collection[str]
    hidden: Collection[str]


class Search:
    """One search, which runs in one thread. Raises ValueError for a query that looks for nothing."""

    def __init__(self, query: Query, reader: EntryReader, indexes: Indexes, scope: Scope) -> None:
        self._query, self._options, self._pattern = query, query.options or PLAIN, pattern_of(query)
        self._reader, self._indexes, self._scope = reader, indexes, scope
        self._is_clean = cache(self._holds_nothing_excluded)
        self._plenty = False
        self._too_deep = False

    def page(self) -> Page:
        start, limit, forgiving = self._options.start, self._query.limit, self._options.forgiving
        files, more_files = self._window(self._files, start.files, limit, forgiving)
        plenty = self._plenty
        limit = min(limit, MAX_FOLDER_RESULTS)
        folders, more_folders = self._window(self._folders, start.folders, limit, forgiving and not plenty)
        if start.files is None and any(not row.errors for row in folders):
            # One album is a full answer, where one file may be a chance match.
            if any(row.errors for row in folders):
                folders, more_folders = [row for row in folders if not row.errors], None
            plenty = True
        return Page(files, folders, Position(files=more_files, folders=more_folders), plenty, self._too_deep)

    def _window(
        self,
        read: Callable[[int, int, bool], tuple[Sifted, bool]],
        start: int | None,
        limit: int,
        forgiving: bool,
    ) -> tuple[list[Row], int | None]:
        """Return up to `limit` rows from `start` on, and where to go on if there may be more."""
        if start is None:
            return [], None
        sifted, more = read(start, limit, forgiving)
        if more and None in sifted:
            sifted, more = read(start, limit + _READ_AHEAD, forgiving)
        kept = [(place, row) for place, row in enumerate(sifted) if row]
        end = start + (kept[limit][0] if len(kept) > limit else len(sifted))
        more = more or len(kept) > limit
        self._too_deep |= more and end > MAX_OFFSET
        return [row for _, row in kept[:limit]], end if more and end <= MAX_OFFSET else None

    def _files(self, start: int, count: int, forgiving: bool) -> tuple[Sifted, bool]:
        query, members, score = self._query, self._scope.members, self._pattern.score
        query = query if count == query.limit else query.model_copy(update={"limit": count})
        matches = self._indexes.files.find(
            query, self._scope.hidden, self._reader.texts, offset=start, forgiving=forgiving
        )
        self._too_deep |= matches.incomplete
        found = self._reader.found(matches.rows)
        rows = [
            Row(
                score(path, tags),
                file,
                size,
                tags,
                {members[owner]: path},
                [members[each] for each in owners],
            )
            for path, file, size, tags, owner, owners in found
        ]
        exact = sum(not row.errors for row in rows)
        self._plenty = exact >= FEW_RESULTS or (matches.more and exact == len(rows))
        # A size limit applies to a folder's total, so a folder that holds a match need not be one itself.
        has_sizes = query.min_size is not None or query.max_size is not None
        if not self._options.grouped or has_sizes or self._pattern.is_empty:
            return list(rows), matches.more
        return self._without_tracks(rows, [(owner, path) for path, *_, owner, _ in found]), matches.more

    def _without_tracks(self, rows: list[Row], places: list[tuple[int, str]]) -> Sifted:
        @cache
        def standing_for(owner: int, folder: str, errors: int) -> str | None:
            """Return the folder result that stands for a file in `folder`."""
            own = album(folder)
            if own and self._folder_score(own, self._reader.folder_tags(owner, own), errors):
                return own if self._is_clean(owner, own) else None
            if not folder_score(self._pattern, listed_folder(folder), None, errors):
                return None
            above = next((each for each in upwards(folder) if self._folder_score(each, None, errors)), None)
            return above if above and self._is_clean(owner, above) else None

        groups = [
            (owner, standing_for(owner, parent(path), row.errors), by_name)
            for row, (owner, path) in zip(rows, places, strict=True)
            for by_name in [row.score is not None and row.score.in_name == 0]
        ]
        sizes, totals = Counter(groups), Counter(group[:2] for group in groups)

        def is_left_out(group: tuple[int, str | None, bool]) -> bool:
            _, folder, by_name = group
            return folder is not None and (sizes[group] > _NAMESAKES if by_name else totals[group[:2]] > 1)

        return [None if is_left_out(group) else row for row, group in zip(rows, groups, strict=True)]

    def _folder_score(self, path: str, tags: str | None, errors: int = MAX_ERRORS) -> Score | None:
        """Score a folder, unless it matches only because it lies in another that does."""
        pattern = self._pattern
        score = None if path == DOWNLOADS_LABEL else folder_score(pattern, path, tags, errors)
        if score is None or pattern.is_empty or not (above := parent(path)):
            return score
        is_own = folder_score(pattern, base_name(path), tags, score.errors)
        return score if is_own or not folder_score(pattern, above, None, score.errors) else None

    def _folders(self, start: int, count: int, forgiving: bool) -> tuple[Sifted, bool]:
        def texts(rows: list[int]) -> dict[int, tuple[str, str | None]]:
            found = self._reader.texts(rows, "folders").items()
            return {row: (folder_as_file(path), tags) for row, (path, tags) in found}

        query, scope = self._query.model_copy(update={"limit": count, "extensions": []}), self._scope
        matches = self._indexes.folders.find(query, scope.hidden, texts, offset=start, forgiving=forgiving)
        self._too_deep |= matches.incomplete
        hidden, errors = set(scope.hidden), MAX_ERRORS if matches.forgiven else 0
        score_of, sifted = cache(self._folder_score), Sifted()
        for content, files, size, copies in self._reader.found_folders(matches.rows):
            shown = [
                (owner, member, path, tags)
                for owner, path, tags in sorted(copies, key=lambda copy: -len(copy[1]))
                if (member := scope.members[owner]) in scope.searchable and member not in hidden
            ]
            named = [
                (owner, Row(score, content, size, tags, {member: path}, [member], files))
                for owner, member, path, tags in shown
                if (score := score_of(path, tags, errors)) and self._is_clean(owner, path)
            ]
            if named and self._has_extension(named[0][0], *named[0][1].paths.values()):
                providers = list(dict.fromkeys(member for _, member, _, _ in shown))
                sifted.append(one_of([row for _, row in named])._replace(providers=providers))
            else:
                sifted.append(None)
        return sifted, matches.more

    def _holds_nothing_excluded(self, owner: int, folder: str) -> bool:
        """Say whether getting a folder would bring no file whose path has an excluded word."""
        pattern = self._pattern
        return not (
            pattern.exclusions and any(map(pattern.excludes, self._reader.first_paths(owner, folder)))
        )

    def _has_extension(self, owner: int, folder: str) -> bool:
        """Say whether a folder holds a file of a wanted kind. Without words, it must be the file's own album."""
        wanted = {fold(suffix).lstrip("*.") for suffix in self._query.extensions}
        return not wanted or any(
            extension(path) in wanted and (not self._pattern.is_empty or album(parent(path)) == folder)
            for path in self._reader.first_paths(owner, folder)
        )
