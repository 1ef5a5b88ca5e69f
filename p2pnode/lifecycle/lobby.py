"""Serves the page and a small API while the daemon is in no network.

Shares can be chosen here, but nothing is scanned or offered to anybody until the peer has joined or founded one.
"""

import contextlib
import os
from collections.abc import AsyncIterator, Sequence
from pathlib import Path

from pydantic import BaseModel

from nodekit.cli.output import absolute
from nodekit.daemon.resources import Resources
from nodekit.errors import UserError
from nodekit.web.routes import Done, Route, route, routes_of
from nodekit.web.site import Site
from p2pnode.drives.monitor import Drives
from p2pnode.settings import PeerSettings
from p2pnode.shares.adding import Adding
from p2pnode.shares.finished import Finished
from p2pnode.shares.folders import Folders, Share
from p2pnode.startup import prepare_home
from p2pnode.state import NO_NETWORK, open_state
from p2pnode.web.costs import Cost
from p2pnode.web.shares import NewShare, Removed, ShareRequest
from p2pnode.web.site import PAGE
from p2pnode.web.views.shares import ShareView
from p2pnode.web.views.text import LocalText

WAYS_IN = "join one with 'p2pnode join NAME' or on the page, or start one with 'p2pnode found'"
_NO_NETWORK = "this peer is in no network"


class LobbyStatus(BaseModel):
    """Has those keys of a member's status that mean something without a network."""

    id: None = None
    name: str
    network: None = None
    network_name: None = None
    listen: str
    connected: bool = False
    runs_supernode: bool = False
    problem: str = f"{_NO_NETWORK}; {WAYS_IN}"
    scanning: bool = False
    shared_files: int = 0
    shared_bytes: int = 0
    downloads_folder: LocalText
    ui_url: str
    standing: None = None


def _view(share: Share) -> ShareView:
    return ShareView(
        name=share.root.path,
        path=share.root.local,
        offline=True,
        problem=_NO_NETWORK,
        scanning=False,
        files=0,
        size=0,
        skipped={},
        hidden=share.hidden,
        is_file=share.is_file,
    )


class LobbyApi:
    def __init__(self, resources: Resources, folders: Folders, adding: Adding) -> None:
        self._resources = resources
        self._folders = folders
        self._adding = adding

    @route("GET", "/status", every=2)
    async def status(self) -> LobbyStatus:
        """Return the state of a daemon that is in no network."""
        resources = self._resources
        return LobbyStatus(
            name=resources.remembered.get("name"),
            listen=str(resources.listener.address),
            downloads_folder=resources.remembered.get("downloads"),
            ui_url=resources.control.browser_url(),
        )

    @route("GET", "/shares", every=1)
    async def shares(self) -> list[ShareView]:
        """List what will be shared once the peer is in a network."""
        return list(map(_view, self._folders.by_label.values()))

    @route("POST", "/shares/cost")
    async def sharing(self, body: NewShare) -> Cost:
        """Warn, with the number of files, if a folder is a home folder or a whole drive."""
        return Cost(warning=await self._adding.warning_about(absolute(body.folder), body.hidden))

    @route("POST", "/shares")
    async def add(self, body: NewShare) -> ShareView:
        """Choose a folder, or one file, to share."""
        return _view((await self._adding.add(absolute(body.folder), body.hidden))[0])

    @route("POST", "/shares/remove/cost")
    async def unsharing(self, body: ShareRequest) -> Cost:
        """Say that it costs nothing to stop sharing, since nothing is on loan outside a network."""
        return Cost()

    @route("POST", "/shares/remove")
    async def remove(self, body: ShareRequest) -> Removed:
        """Take a folder or a file off the list of what will be shared."""
        folders, path = self._folders, absolute(body.folder)
        paths = [path, *folders.by_given_name(path)]
        if not (share := next(filter(None, map(folders.at, paths)), folders.by_label.get(body.name or ""))):
            raise UserError(
                f"{body.name or os.fspath(path)} is not a share; 'p2pnode share list' shows those"
            )
        self._adding.remove(share)
        return Removed(name=share.root.path, message=f"No longer sharing {share.root.path}.")

    @route("POST", "/stop")
    async def stop(self) -> Done:
        """Stop the daemon."""
        self._resources.stopping.set()
        return Done()


@contextlib.asynccontextmanager
async def open_lobby(
    resources: Resources, settings: PeerSettings, shares: Sequence[Path], routes: Sequence[Route]
) -> AsyncIterator[None]:
    drives = Drives(resources.home, resources.remembered)
    await prepare_home(resources, settings, drives)
    resources.remembered.set(**{NO_NETWORK: resources.remembered.get(NO_NETWORK) or "new"})
    with contextlib.closing(open_state(resources.home)) as db:
        folders = Folders(db, clutter=settings.shares.clutter)
        adding = Adding(folders, Finished(db), drives)
        for folder in shares:
            await adding.add(folder)
        resources.listener.start()
        own = routes_of(LobbyApi(resources, folders, adding))
        site = Site("p2pnode", [*own, *routes], {"/": PAGE}, tuple, otherwise=f"{_NO_NETWORK}; {WAYS_IN}")
        async with resources.control.serving(site):
            yield
