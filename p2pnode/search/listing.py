"""Lists everything in one folder of a member, so that the folder can be downloaded.

The member may be offline. A supernode then still knows who is meant, and what the member shared when it left.
"""

from typing import NamedTuple

from nodekit.errors import UsageError, UserError
from nodekit.lookup import find_member, matching_members
from p2pnode.search.dispatch import Dispatcher
from p2pnode.search.finder import NoSuchFolder
from protocol.limits import MAX_EXTRAS, MAX_SHARED_FILES
from protocol.messages import Browse, Entry, Extra, FolderRef, Listing, PeersRequest
from protocol.paths import check_folder

_MAX_PAGES = 2 * MAX_SHARED_FILES // MAX_EXTRAS  # no honest listing has this many pages


class MayBeAway(UserError):
    """No member of that name is online, and there is no way to find out whether one exists."""


class WholeListing(NamedTuple):
    files: list[Entry]
    extras: list[Extra]
    is_away: bool


class Lister:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher

    async def names(self, *, away: bool = False) -> dict[str, str] | None:
        """Return the names of the members that are online, or of the others, by ID. None means nobody can tell."""
        if away and self._dispatcher.on_mesh:
            return None
        names, after = dict[str, str](), None
        for _ in range(_MAX_PAGES):
            page = await self._dispatcher.peers(PeersRequest(after=after, away=away or None))
            if bool(page.away) != away:
                return None
            names |= {each.id: each.name for each in page.peers}
            if (after := page.more) is None:
                break
        return names

    async def folder(self, target: str, *, may_be_away: bool) -> FolderRef:
        """Return the folder that PEER:FOLDER names. A member that is online wins over one that is not."""
        peer, _, path = target.partition(":")
        try:
            path = check_folder(path.strip("/"))
        except ValueError as error:
            raise UsageError(f"{path!r} is not a shared folder's path: {error}") from error
        names, among = await self.names() or {}, "that is online"
        if may_be_away and not matching_members(peer, names):
            if (away := await self.names(away=True)) is None:
                raise MayBeAway(f"no member that is online is called {peer!r}")
            names, among = away, "that is online or away"
        return FolderRef(member=find_member(peer, names, among), path=path)

    async def whole(self, folder: FolderRef, *, while_away: bool) -> WholeListing:
        request = Browse(
            member=folder.member, folder=folder.path, recursive=True, while_away=while_away or None
        )
        listing = await self._listing(request)
        if folder.path and not listing.files and not listing.extras:
            if listing.is_away:  # it may have shared the folder since
                raise UserError("that member is not online, and did not share this folder when it left")
            raise NoSuchFolder(
                f"that member shares no folder {folder.path!r}, nor such a file; "
                "'p2pnode browse PEER' lists its folders"
            )
        return listing

    async def again(self, folder: FolderRef) -> WholeListing:
        """List a folder that is being downloaded. As a later page of the first listing, this is no new request."""
        return await self._listing(Browse(member=folder.member, folder=folder.path, recursive=True, after=""))

    async def _listing(self, request: Browse) -> WholeListing:
        pages = await self._pages(request)
        inside = f"{request.folder}/" if request.folder else ""
        files = {
            entry.path: entry
            for page in pages
            for entry in page.files
            if entry.path == request.folder or entry.path.startswith(inside)
        }
        extras: dict[str, Extra] = {}
        # Files without dates come from an earlier release, which has no extras either.
        if request.folder not in files and (not files or any(e.modified is not None for e in files.values())):
            for page in await self._pages(request.model_copy(update={"extras": True, "after": ""})):
                extras |= {
                    extra.path: extra
                    for extra in page.extras or ()
                    if extra.path == request.folder or extra.path.startswith(inside)
                }
        return WholeListing(list(files.values()), list(extras.values()), any(page.is_away for page in pages))

    async def _pages(self, request: Browse) -> list[Listing]:
        pages: list[Listing] = []
        while len(pages) < _MAX_PAGES:
            pages.append(page := await self._dispatcher.browse(request))
            if page.more is None or (request.extras and page.extras is None):
                return pages
            request = request.model_copy(update={"after": page.more})
        raise UserError("that member's listing does not end")
