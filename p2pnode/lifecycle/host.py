"""Keeps a daemon's home and ports, while the peer in it is stopped and started for each change of network."""

import asyncio
import contextlib
import logging
import sqlite3
from collections.abc import AsyncIterator, Callable, Sequence
from pathlib import Path

from nodekit.daemon.resources import Resources
from nodekit.errors import UserError, reason
from nodekit.net.credentials import Credentials
from nodekit.net.discovery import Discovery
from nodekit.tasks import Tasks, stop
from nodekit.web.routes import Route
from p2pnode.identity import KEY_NAME
from p2pnode.lifecycle.lobby import open_lobby
from p2pnode.settings import PeerSettings
from p2pnode.startup import Node, run_node
from protocol.invites import Invite

log = logging.getLogger(__name__)

_FOR_THE_ANSWER = 0.05  # seconds in which the request that asked for a change is answered


class Host:
    """`node` is None while the daemon is in no network. Each of `watchers` is called after each start."""

    def __init__(self, resources: Resources, settings: PeerSettings) -> None:
        self.resources = resources
        self.settings = settings
        self.node: Node | None = None
        self.routes: Sequence[Route] = ()  # served both in a network and outside one
        self.watchers: list[Callable[[], None]] = []
        self.tasks = Tasks()
        self.may_found = False
        self.problem = ""  # why the latest change failed
        self._change: Callable[[], object] | None = None
        self._wanted = asyncio.Event()

    @property
    def home(self) -> Path:
        return self.resources.home

    @property
    def name(self) -> str:
        name: str = self.resources.remembered.get("name")
        return name

    @property
    def discovery(self) -> Discovery:
        return Discovery(self.resources.listener.address, self.settings.discovery)

    @property
    def is_changing(self) -> bool:
        return self._change is not None

    def require_steady(self) -> None:
        if self.is_changing:
            raise UserError("the peer is in the middle of another change; try again in a moment")

    def restart(self, change: Callable[[], object] = bool) -> None:
        """Stop the peer in a moment, call `change`, and start whatever the home is then."""
        self.require_steady()
        self._change, self.problem = change, ""
        self._wanted.set()

    async def run(self, invite: Invite | str | None, shares: Sequence[Path]) -> None:
        """Run until the daemon is told to stop. `invite` and `shares` apply to the first start."""
        try:
            while True:
                async with self._started(invite, shares):
                    invite, shares, self._change, self.may_found = None, (), None, False
                    for watcher in self.watchers:
                        watcher()
                    await self._wait()
                if self._change is None or self.resources.stopping.is_set():
                    return
                try:
                    self._change()
                except (UserError, OSError, sqlite3.Error) as error:
                    self.problem = reason(error)
                    log.warning("the change failed: %s", self.problem)
        finally:
            await self.tasks.close()

    @contextlib.asynccontextmanager
    async def _started(self, invite: Invite | str | None, shares: Sequence[Path]) -> AsyncIterator[None]:
        resources, settings = self.resources, self.settings
        if not (invite is not None or self.may_found or Credentials.exist(self.home, KEY_NAME)):
            async with open_lobby(resources, settings, shares, self.routes):
                yield
            return
        async with run_node(
            resources, settings, invite=invite, shares=shares, routes=self.routes
        ) as self.node:
            yield
        self.node = None

    async def _wait(self) -> None:
        waits = [
            asyncio.create_task(each.wait(), name="host") for each in (self._wanted, self.resources.stopping)
        ]
        try:
            await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        finally:
            await stop(*waits)
        if self._wanted.is_set():
            self._wanted.clear()
            await asyncio.sleep(_FOR_THE_ANSWER)
