"""Keeps one search's numbered results, and continues the search when its list was cut off.

An answer can hold more rows than were asked for, and rows that an earlier answer had. So rows wait here until
they are shown, and each gets its number then. A number never changes.
"""

import asyncio
import contextlib
from collections import deque
from heapq import merge
from typing import NamedTuple

from nodekit.catalogue.pages import NO_MORE, PLAIN, Page, page_of, pattern_of
from p2pnode.search.dispatch import Dispatcher
from p2pnode.uplink.standing import Refused
from protocol.limits import MAX_RESULTS
from protocol.messages import FolderResult, Query, QueryHit, Result

Found = Result | FolderResult

_REQUESTS_FOR_A_PAGE = 4  # the most, when answers hold little that is new
_LEAST_ASKED = 100  # rows, in a request that continues a search

_SMALL_WORDS = ("the", "a", "an", "and")  # which people add to a name that lacks them

_OUTDATED = (
    "{} an earlier release, which finds no folders, tags, respelt words or typing errors, "
    f"and lists at most {MAX_RESULTS} files. Upgrade it to find those."
)
_NEEDS_WORDS = "A {} that runs an earlier release cannot search without a word, so its files are missing."
_TOO_DEEP = "More may match than one search can list. Add a word or a filter to narrow it."


class Batch(NamedTuple):
    """The rows of a search that are shown together, by their numbers, and what there is to say about them."""

    search: int
    rows: dict[int, Found]
    more: bool
    partial: bool
    notes: list[str]


class Results:
    def __init__(self, number: int, query: Query, dispatcher: Dispatcher, *, numbered: bool = True) -> None:
        self.numbered = numbered
        self.number = number
        self.text = query.text  # as the user typed it
        self.query = query
        self.shown: list[Found] = []
        self.partial = False
        self._dispatcher = dispatcher
        self._waiting: deque[Found] = deque()
        self._seen: set[tuple[str | int, int]] = set()
        self._turn = asyncio.Lock()
        self._more = NO_MORE
        self._forgiving = False  # whether the search has come to the matches with typing errors
        self._outdated = False
        self._notes: dict[str, None] = {}

    async def first(self) -> Batch:
        """Return the first page, which takes one request, or two if small words are in the way."""
        await self._ask(self.query)
        words = self.query.text.split()
        kept = [word for word in words if word.lower() not in _SMALL_WORDS]
        is_worth_a_try = (
            kept != words and any(word[0].isalnum() for word in kept) and '"' not in self.query.text
        )
        options = self.query.options
        if not self._waiting and self._more == NO_MORE and is_worth_a_try and options and options.forgiving:
            self.query = self.query.model_copy(update={"text": " ".join(kept)})
            with contextlib.suppress(Refused):
                await self._ask(self.query)
            if self._waiting:
                self._notes[f"Nothing has every word, so this is the answer for: {self.query.text}"] = None
        return self._show(self.query.limit)

    async def further(self, limit: int) -> Batch:
        async with self._turn:
            await self._fill(limit)
            return self._show(limit)

    async def _fill(self, limit: int) -> None:
        for _ in range(_REQUESTS_FOR_A_PAGE):
            if len(self._waiting) >= limit or self._more == NO_MORE:
                break
            changes = {"start": self._more, "continued": True, "forgiving": self._forgiving}
            options = (self.query.options or PLAIN).model_copy(update=changes)
            asked = MAX_RESULTS if self._outdated else max(limit, _LEAST_ASKED)
            await self._ask(self.query.model_copy(update={"options": options, "limit": asked}))

    async def _ask(self, query: Query) -> None:
        hit = await self._dispatcher.query(query)
        page = page_of(hit, query)
        self._more, self.partial = page.more, self.partial or hit.partial
        self._forgiving |= any(row.errors for row in page.files + page.folders)
        self._outdated |= page.outdated
        self._notes |= dict.fromkeys(self._notes_on(hit, page))
        for found in _in_order(hit, page):
            key = (found.file if isinstance(found, Result) else found.content), found.size
            if key not in self._seen:
                self._seen.add(key)
                self._waiting.append(found)

    def _notes_on(self, hit: QueryHit, page: Page) -> list[str]:
        on_mesh, has_words = self._dispatcher.on_mesh, not pattern_of(self.query).is_empty
        notes = []
        if not has_words and (page.outdated or hit.partial):
            notes.append(_NEEDS_WORDS.format("member" if on_mesh else "supernode"))
        elif page.outdated:
            who = "A supernode runs" if hit.outcome else "Your supernode runs"
            notes.append(_OUTDATED.format("A member of the mesh runs" if on_mesh else who))
        return notes + [_TOO_DEEP] * page.too_deep

    def _show(self, limit: int) -> Batch:
        rows = [self._waiting.popleft() for _ in range(min(limit, len(self._waiting)))]
        numbered = dict(enumerate(rows, len(self.shown) + 1))
        self.shown += rows
        more = bool(self._waiting) or self._more != NO_MORE
        return Batch(self.number, numbered, more, self.partial, list(self._notes))


def _in_order(hit: QueryHit, page: Page) -> list[Found]:
    """Return an answer's files and folders as one list. A folder comes before the files that fit no better.

    Each kind keeps the order of the answer, which also depends on the providers.
    """
    fits = {(row.content, row.size): row.fit for row in page.files + page.folders}
    files = [(fits[key], each) for each in hit.results if (key := (each.file, each.size)) in fits]
    found = hit.outcome.folders if hit.outcome else []
    folders = [(fits[held], each) for each in found if (held := (each.content, each.size)) in fits]
    rows: list[list[tuple[tuple[int, ...], Found]]] = [[*folders], [*files]]
    return [each for _, each in merge(*rows, key=lambda row: (row[1].rated_fake > 0, row[0]))]
