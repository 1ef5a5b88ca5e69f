"""Asks the supernode, or the mesh, who is online and what they share."""

from nodekit.errors import UsageError, UserError
from nodekit.lookup import find_member
from p2pnode.search.dispatch import Dispatcher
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
    Result,
    Subfolder,
)
from protocol.names import Terms
from protocol.paths import base_name, check_folder

_MAX_PAGES = 2 * MAX_SHARED_FILES // 1000  # no honest listing has this many pages


class NoSuchFolder(UserError):
    pass


class Finder:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self.partial = False  # whether some supernode's members are missing from the latest search
        self._dispatcher = dispatcher
        self._latest: list[Result] = []

    async def search(self, query: Query) -> list[Result]:
        try:
            Terms.parse(query.text)
        except ValueError as error:
            raise UsageError(str(error)) from error
        hit = await self._dispatcher.query(query)
        self._latest, self.partial = hit.results, hit.partial
        return self._latest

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
        if text.isascii() and text.isdigit():
            if len(text) > 9 or not 1 <= int(text) <= len(self._latest):
                raise UsageError(f"the latest search has no result {text}; run 'p2pnode search' first")
            return _link(self._latest[int(text) - 1])
        if is_file_id(file := text.lower()):
            return next((_link(result) for result in self._latest if result.file == file), Magnet(file))
        if file.startswith("b3:") and set(file[3:]) <= set("0123456789abcdef") and len(file) > 10:
            raise UsageError("a file's ID is b3: and 64 hex digits; this one is cut short or too long")
        return None


def _link(result: Result) -> Magnet:
    return Magnet(result.file, result.size, base_name(result.path))
