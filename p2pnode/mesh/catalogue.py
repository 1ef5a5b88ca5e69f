"""Indexes this peer's own shares, so that it can answer searches and listings on the mesh.

It uses the same Catalogue class as a supernode, and copies the library's changes into it when they are
needed.
"""

import asyncio
import contextlib
import logging
import sqlite3
import time
from pathlib import Path

from nodekit.catalogue.pages import Page
from nodekit.catalogue.store import Catalogue
from nodekit.errors import NotYetError, UserError
from nodekit.storage.home import make_private_folder
from nodekit.tasks import Tasks
from nodekit.worker import Worker
from p2pnode.shares.library import Library
from protocol.messages import Browse, Entry, Listing, Query, Recent, ShareUpdate, Want

log = logging.getLogger(__name__)

# Seconds that an answer waits for indexing to finish. A large catalogue is searched while it still fills.
_CATCHING_UP = 0.5
_OPENING = 5.0
_MAX_TASKS = 256  # further fetches go uncounted while so many wait for the catalogue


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
        """Return the shared files that match a query without options. Raises ValueError for a bad query."""
        if query.file is None:
            return [Entry(**row.fields(self._id, detailed=False)) for row in (await self.page(query)).files]
        (located,) = await (await self._current()).locate([Want(file=query.file)])
        return [Entry(path=each.path, file=query.file, size=each.size) for each in located.holdings]

    async def page(self, query: Query) -> Page:
        return await (await self._current()).search(query, ())

    async def recent(self, own_name: str) -> Recent:
        return await (await self._current()).recent(lambda _: own_name, {})

    def note_fetched(self, member: str, file: str) -> None:
        """Count a member that this peer has agreed to send a file to."""

        async def note() -> None:
            with contextlib.suppress(UserError, sqlite3.OperationalError):
                await (await self._current()).note_fetched(member, [file])

        if len(self._tasks) < _MAX_TASKS:
            self._tasks.spawn(note(), "count a fetch")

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
            # A catalogue that was not kept up cannot know when the files were shared that it has missed.
            shared_before = time.time() if self._revision is None else None
            if self._revision is None:
                await catalogue.update(self._id, ShareUpdate(reset=True))
                await self._worker.run(library.store.begin_mesh_copy)
            while update := await self._worker.run(library.store.take_mesh_changes, library.offers):
                copies = library.finished.among([entry.file for entry in update.added])
                await catalogue.update(self._id, update, shared_before=shared_before, copies=copies)
            self._revision, self._whole = revision, whole
        except (UserError, OSError, sqlite3.OperationalError) as error:
            log.warning("cannot index the shares for the mesh: %s", error)
            self._revision = None
