"""Asks the supernode, or the mesh, who is online, what they share and what is new."""

from collections.abc import Sequence
from itertools import count

from nodekit.catalogue.pages import pattern_of
from nodekit.errors import UsageError, UserError
from nodekit.lookup import find_member
from p2pnode.search.dispatch import Dispatcher
from p2pnode.search.numbers import no_such_result
from p2pnode.search.results import Batch, Results
from p2pnode.uplink.link import Disconnected
from protocol.files import is_file_id
from protocol.limits import MAX_SHARED_FILES
from protocol.magnet import Magnet
from protocol.messages import (
    Browse,
    Entry,
    FolderRef,
    PeersRequest,
    Presence,
    Query,
    Recent,
    Result,
    Subfolder,
)
from protocol.messages.searching import SharedFolder
from protocol.paths import base_name, check_folder

_MAX_PAGES = 2 * MAX_SHARED_FILES // 1000  # no honest listing has this many pages
_SEARCHES_KEPT = 8  # that can be continued, so that a page and a command do not disturb each other
_UNHEARD = "A supernode did not answer, or runs an earlier release, so its members' folders are missing."
_UNHEARD_ON_THE_MESH = "Members that run an earlier release cannot say what is new, nor pass the question on."


class NoSuchFolder(UserError):
    pass


class Finder:
    """Remembers the latest searches. Numbers refer to the list that was shown last."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.partial = False  # whether some supernode's members are missing from the latest search
        self._dispatcher = dispatcher
        self._latest: Sequence[Result | SharedFolder] = []
        self._searches: dict[int, Results] = {}  # by number, the latest last
        self._numbers = count(1)

    async def search(self, query: Query) -> list[Result]:
        """Return the files on the first page of a search."""
        return [each for each in (await self.begin(query)).rows.values() if isinstance(each, Result)]

    async def begin(self, query: Query, *, numbered: bool = True) -> Batch:
        """Search. With `numbered`, a download's number then refers to this search."""
        try:
            pattern_of(query)
        except ValueError as error:
            raise UsageError(str(error)) from error
        results = Results(next(self._numbers), query, self._dispatcher, numbered=numbered)
        return self._shown(results, await results.first())

    @property
    def numbered_rows(self) -> int:
        return len(self._latest)

    async def more(self, search: int | None, limit: int, text: str | None = None) -> Batch:
        """Continue the search with this number, or else the latest, whose words must then be `text` if it is given."""
        latest = next((key for key, each in reversed(self._searches.items()) if each.numbered), 0)
        results = self._searches.get(latest if search is None else search)
        if results is None:
            raise UsageError("there is no such search to continue, or it is too old; search again")
        if text is not None and text != results.text:
            raise UsageError(f"only the latest search can be continued, and it was for {results.text!r}")
        return self._shown(results, await results.further(limit))

    def _shown(self, results: Results, batch: Batch) -> Batch:
        self._searches.pop(results.number, None)
        self._searches[results.number] = results
        if len(self._searches) > _SEARCHES_KEPT:
            del self._searches[
                next(key for key, each in self._searches.items() if each.shown is not self._latest)
            ]
        self._latest, self.partial = results.shown if results.numbered else self._latest, batch.partial
        return batch

    async def recent(self, *, numbered: bool) -> tuple[Recent, list[str]]:
        """Return what is new, and notes on what is missing. With `numbered`, numbers then refer to its rows."""
        try:
            recent = await self._dispatcher.recent()
            notes = [_UNHEARD_ON_THE_MESH if self._dispatcher.on_mesh else _UNHEARD] * recent.partial
        except Disconnected:
            raise
        except UserError as error:
            recent, notes = (
                Recent(new=[], popular=[], partial=True),
                [f"What is new cannot be shown: {error}."],
            )
        if numbered:
            self._latest = [*recent.new, *recent.popular]
        return recent, notes

    async def peers(self) -> list[Presence]:
        peers: list[Presence] = []
        after = None
        for _ in range(_MAX_PAGES):
            page = await self._dispatcher.peers(PeersRequest(after=after))
            peers += page.peers
            if (after := page.more) is None:
                break
        return peers

    async def folder(self, peer: str, path: str) -> FolderRef:
        """Return a reference to the folder at `path`. `peer` is a member's name or ID."""
        try:
            path = check_folder(path.strip("/"))
        except ValueError as error:
            raise UsageError(f"{path!r} is not a shared folder's path: {error}") from error
        names = {presence.id: presence.name for presence in await self.peers()}
        return FolderRef(member=find_member(peer, names, "that is online"), path=path)

    async def browse(self, folder: FolderRef, *, recursive: bool) -> tuple[list[Subfolder], list[Entry]]:
        folders: list[Subfolder] = []
        files: list[Entry] = []
        after = None
        for _ in range(_MAX_PAGES):
            request = Browse(member=folder.member, folder=folder.path, recursive=recursive, after=after)
            page = await self._dispatcher.browse(request)
            folders += page.folders
            files += page.files
            if (after := page.more) is None:
                break
        if folder.path and not folders and not files:
            raise NoSuchFolder(
                f"that member shares no folder {folder.path!r}; 'p2pnode browse PEER' lists its folders"
            )
        return folders, files

    def file(self, text: str) -> Magnet | None:
        """Return the file that a result's number, a file ID or a magnet link names, or None for other text."""
        if Magnet.looks_like_one(text):
            try:
                return Magnet.parse(text)
            except ValueError as error:
                raise UsageError(str(error)) from error
        if numbered := self._numbered(text):
            return _link(numbered) if isinstance(numbered, Result) else None
        if is_file_id(file := text.lower()):
            results = (each for each in self._latest if isinstance(each, Result))
            return next((_link(result) for result in results if result.file == file), Magnet(file))
        if file.startswith("b3:") and set(file[3:]) <= set("0123456789abcdef") and len(file) > 10:
            raise UsageError("a file's ID is b3: and 64 hex digits; this one is cut short or too long")
        return None

    def sole_place(self, text: str) -> str:
        """Return MEMBERID:PATH for the number of a file that only one member provides, and otherwise nothing."""
        found = self._numbered(text)
        if isinstance(found, Result) and len(found.providers) == 1:
            return f"{found.providers[0].id}:{found.path}"
        return ""

    def folder_result(self, text: str) -> FolderRef | None:
        """Return the folder that a number of the latest list names, or None for a file's number or other text."""
        numbered = self._numbered(text)
        return (
            FolderRef(member=numbered.owner, path=numbered.path)
            if isinstance(numbered, SharedFolder)
            else None
        )

    def _numbered(self, text: str) -> Result | SharedFolder | None:
        if not (text.isascii() and text.isdigit()):
            return None
        if len(text) > 9 or not 1 <= int(text) <= len(self._latest):
            raise UsageError(no_such_result(text, len(self._latest)))
        return self._latest[int(text) - 1]


def _link(result: Result) -> Magnet:
    return Magnet(result.file, result.size, base_name(result.path))
