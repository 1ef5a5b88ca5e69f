"""Defines the routes that list and change this peer's own shares."""

import os
from itertools import islice
from pathlib import Path

from pydantic import BaseModel, Field

from nodekit.cli.output import absolute
from nodekit.web.routes import Done, Request, route
from p2pnode.daemon import Peer
from p2pnode.shares.choosing.clutter import CLUTTER_KINDS
from p2pnode.shares.choosing.rules import Rule
from p2pnode.shares.choosing.selection import EXCLUDED
from p2pnode.shares.exclusions import Target
from p2pnode.web.views import shares as views
from p2pnode.web.views.text import LocalText
from protocol.limits import MAX_PATH_BYTES
from protocol.paths import base_name, is_hidden

MAX_SKIPPED_LISTED = 10_000


class ShareRequest(Request):
    folder: Path
    name: str | None = None  # only for removal: the name of the share to remove, if no share has that folder


class NewShare(ShareRequest):
    hidden: bool | None = None  # whether to share hidden files; if it is not given, an earlier choice stays


class RuleRequest(Request):
    target: str = Field(max_length=4 * MAX_PATH_BYTES)  # a path or a gitignore pattern
    folder: Path | None = None  # the folder in which a relative path starts

    @property
    def as_target(self) -> Target:
        return Target(self.target, absolute((self.folder or Path("/")) / os.path.expanduser(self.target)))


class RuleId(Request):
    id: str


class MountPoint(Request):
    folder: Path


class ShareName(Request):
    name: str


class Removed(BaseModel):
    name: LocalText
    message: LocalText


class SkippedFile(BaseModel):
    path: str
    reason: str
    includable: bool  # whether `POST /shares/include` can have it shared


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
        """Share a folder, or one file, on the machine that runs this node."""
        share = await self._library.add(absolute(body.folder), body.hidden)
        return next(view for view in views.shares(self._peer) if view.name == share.root.path)

    @route("POST", "/shares/remove")
    async def remove(self, body: ShareRequest) -> Removed:
        """Stop sharing a folder or a file. One that is only a part of a share is excluded."""
        folders = self._library.folders
        locals_before = {label: share.root.local for label, share in folders.by_label.items()}
        removed = await self._library.remove(body.name or str(body.folder), absolute(body.folder))
        if not isinstance(removed, str):
            return Removed(name=views.rule(removed.rule).text, message=views.change(removed).message)
        message = f"No longer sharing {removed}."
        for outer in folders.around(locals_before.get(removed, ""))[:1]:
            message += f" It also lies in the share {outer.root.path}; remove it again to exclude it there."
        return Removed(name=removed, message=message)

    @route("GET", "/shares/rules", every=1)
    async def rules(self) -> list[views.RuleView]:
        """List what is excluded from the shares, or included again. The last rule that matches decides."""
        return [views.rule(each) for each in self._library.folders.rules]

    @route("POST", "/shares/exclude")
    async def exclude(self, body: RuleRequest) -> views.RuleChange:
        """Stop sharing a path, or whatever matches a gitignore pattern."""
        exclusions = self._library.exclusions
        return views.change(await exclusions.exclude(await exclusions.rule_for(body.as_target)))

    @route("POST", "/shares/include")
    async def include(self, body: RuleRequest) -> views.RuleChange:
        """Undo an exclusion, or share something that another rule or the list of clutter leaves out."""
        exclusions = self._library.exclusions
        return views.change(await exclusions.include(await exclusions.rule_for(body.as_target)))

    @route("POST", "/shares/rules/remove")
    async def forget_rule(self, body: RuleId) -> Done:
        """Delete a rule."""
        rules = {views.rule(each).id: each for each in self._library.folders.rules}
        self._library.exclusions.forget(rules.get(body.id, Rule("")))
        return Done()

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
        share = self._library.folders.by_label.get(query.name)

        def is_includable(path: str, why: str) -> bool:
            is_private = is_hidden(base_name(path)) and not (share and share.hidden)
            return why in (EXCLUDED, *CLUTTER_KINDS) and not is_private

        return [
            SkippedFile(path=path, reason=why, includable=is_includable(path, why))
            for path, why in sorted(named)
        ]
