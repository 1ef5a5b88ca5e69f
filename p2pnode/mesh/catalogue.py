"""Indexes this peer's own shares, so that it can answer searches and listings on the mesh.

It uses the same Catalogue class as a supernode, and copies the library's changes into it when they are
needed.
"""

import asyncio
import logging
import sqlite3
from pathlib import Path

from nodekit.catalogue.store import Catalogue
from nodekit.errors import NotYetError, UserError
from nodekit.storage.home import make_private_folder
from nodekit.tasks import Tasks
from nodekit.worker import Worker
from p2pnode.shares.library import Library
from protocol.messages import Browse, Entry, Listing, Query, ShareUpdate, Want

log = logging.getLogger(__name__)

# Seconds that an answer waits for indexing to finish. A large catalogue is searched while it still fills.
_CATCHING_UP = 0.5
_OPENING = 5.0


class MeshCatalogue:
    """The index of this peer's shares. It is not opened or filled until a neighbour or visitor appears."""

    def __init__(self, own_id: str, folder: Path, library: Library) -> None:
        self._id = own_id
        self._folder = folder
        self._library = library
        self._catalogue: Catalogue | None = None
        self._worker = Worker("catalogue")
        self._tasks = Tasks()
        self._filling: asyncio.Task[None] | None = None
        self._revision: int | None = None  # the library's revision when the catalogue last matched it
        self._whole: set[str] = set()  # the shares that had been fully scanned at that revision

    async def close(self) -> None:
        await self._tasks.close()
        self._worker.close()
        if self._catalogue:
            self._catalogue.close()

    async def search(self, query: Query) -> list[Entry]:
        """Return the shared files that match. Raises ValueError for a query with no words."""
        catalogue = await self._current()
        if query.file is None:
            return [
                Entry(path=path, file=file, size=size)
                for path, file, size, _ in await catalogue.search(query, ())
            ]
        (located,) = await catalogue.locate([Want(file=query.file)])
        return [Entry(path=each.path, file=query.file, size=each.size) for each in located.holdings]

    async def browse(self, request: Browse) -> Listing:
        catalogue, shares = await self._current(), self._library.folders.by_label.keys()
        asked = shares & {request.folder.partition("/")[0]} if request.folder else shares
        if request.recursive and (self._revision is None or not asked <= self._whole):
            raise NotYetError("that member is still listing its files")
        return await catalogue.browse(request)

    def catch_up(self) -> None:
        if self._revision != self._library.revision and (self._filling is None or self._filling.done()):
            self._filling = self._tasks.spawn(self._fill(), "mesh catalogue")

    async def _current(self) -> Catalogue:
        self.catch_up()
        if self._filling and not self._filling.done():
            await asyncio.wait([self._filling], timeout=_CATCHING_UP)
        if self._filling and self._catalogue is None:
            await asyncio.wait([self._filling], timeout=_OPENING)
        if self._catalogue is None:
            raise UserError("that member cannot list its shares just now")
        return self._catalogue

    def _open(self) -> Catalogue:
        make_private_folder(self._folder)
        self._catalogue = Catalogue(self._folder)
        return self._catalogue

    async def _fill(self) -> None:
        library, revision = self._library, self._library.revision
        whole = library.folders.by_label.keys() - library.rescans.unread
        try:
            catalogue = self._catalogue or await self._worker.run(self._open)
            if self._revision is None:
                await catalogue.update(self._id, ShareUpdate(reset=True))
                await self._worker.run(library.store.begin_mesh_copy)
            while update := await self._worker.run(library.store.take_mesh_changes, library.offers):
                await catalogue.update(self._id, update)
            self._revision, self._whole = revision, whole
        except (UserError, OSError, sqlite3.OperationalError) as error:
            log.warning("cannot index the shares for the mesh: %s", error)
            self._revision = None
