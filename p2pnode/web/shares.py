"""Defines the routes that list and change this peer's own shares."""

from itertools import islice
from pathlib import Path

from pydantic import BaseModel

from nodekit.cli.output import absolute
from nodekit.web.routes import Done, Request, route
from p2pnode.daemon import Peer
from p2pnode.web.views import shares as views

MAX_SKIPPED_LISTED = 10_000


class ShareRequest(Request):
    folder: Path
    name: str | None = None  # only for removal: the name of the share to remove, if no share has that folder


class NewShare(ShareRequest):
    hidden: bool | None = None  # whether to share hidden files; if it is not given, an earlier choice stays


class MountPoint(Request):
    folder: Path


class ShareName(Request):
    name: str


class Removed(BaseModel):
    name: str


class SkippedFile(BaseModel):
    path: str
    reason: str


class SharesApi:
    def __init__(self, peer: Peer) -> None:
        self._peer = peer
        self._library = peer.library

    @route("GET", "/shares", every=1)
    async def shares(self) -> list[views.ShareView]:
        """List the shared folders, and whether each is being scanned."""
        return views.shares(self._peer)

    @route("POST", "/shares")
    async def add(self, body: NewShare) -> views.ShareView:
        """Share a folder on the machine that runs this node."""
        share = await self._library.add(absolute(body.folder), body.hidden)
        return next(view for view in views.shares(self._peer) if view.name == share.root.path)

    @route("POST", "/shares/remove")
    async def remove(self, body: ShareRequest) -> Removed:
        """Stop sharing a folder."""
        return Removed(name=await self._library.remove(body.name or str(body.folder), absolute(body.folder)))

    @route("POST", "/drives/forget")
    async def forget_drive(self, body: MountPoint) -> Done:
        """Stop waiting for a drive that was mounted at this folder, and use the folder as it is."""
        self._peer.drives.forget(absolute(body.folder))
        self._library.rescans.rescan()
        return Done()

    @route("POST", "/shares/rescan")
    async def rescan(self) -> Done:
        """Look for changes in the shared folders now."""
        self._library.rescans.rescan()
        return Done()

    @route("GET", "/shares/skipped")
    async def skipped(self, query: ShareName) -> list[SkippedFile]:
        """List the entries that a share leaves out, up to 20 for each folder."""
        scans = self._library.rescans.shares.get(query.name)
        named = islice(scans.skipped_paths() if scans else (), MAX_SKIPPED_LISTED)
        return [SkippedFile(path=path, reason=why) for path, why in sorted(named)]
