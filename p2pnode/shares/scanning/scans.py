"""Schedules the scans of one share.

Each share has its own task, so that a drive which hangs holds up no share on another drive.
"""

import asyncio
import contextlib
import logging
import sqlite3
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from nodekit.tasks import Tasks, wait_for_event
from p2pnode.drives.monitor import DriveAway, Drives, DriveWorker
from p2pnode.settings import ShareSettings
from p2pnode.shares.choosing.selection import Selection
from p2pnode.shares.places import Place
from p2pnode.shares.scanning.hashing import Hasher, Interrupted, Progress
from p2pnode.shares.scanning.scanner import Scanner, Survey
from p2pnode.shares.scanning.settling import Settling
from p2pnode.shares.store import ShareStore

log = logging.getLogger(__name__)

_AFTER_FAILURE = 5.0  # seconds


@dataclass
class ScanContext:
    """The state that the scans of all shares use. `on_change` is called when the store has changed."""

    store: ShareStore
    drives: Drives
    settings: ShareSettings
    on_change: Callable[[], None]
    progress: Progress = field(default_factory=Progress)
    is_behind: bool = False  # the store has missed a change
    # One lock for each mount point. Shares on one drive take turns, because two readers would make a disk
    # seek back and forth.
    scanning: defaultdict[str, asyncio.Lock] = field(default_factory=lambda: defaultdict(asyncio.Lock))
    checking: defaultdict[str, asyncio.Lock] = field(default_factory=lambda: defaultdict(asyncio.Lock))

    @contextlib.contextmanager
    def storing(self) -> Iterator[None]:
        """Log a failure to write to the store, as on a full disk, and have a later rescan make up for it."""
        try:
            yield
        except sqlite3.OperationalError as error:
            log.warning("cannot store the changes in the shares yet: %s", error)
            self.is_behind = True


class Look(NamedTuple):
    """The options of a requested scan of one folder."""

    deep: bool = False  # also scan the subfolders that have been scanned before
    # A quiet scan does not make the share count as scanning. One is used, for example, for a file that never
    # stops changing.
    quiet: bool = False


class Scans(ABC):
    """Works through the folders that are due, and then checks unconfirmed hashes in the background."""

    def __init__(self, context: ScanContext, root: Place, selection: Selection) -> None:
        self.root = root
        self.selection = selection
        self.is_read = False  # whether a scan of the whole share has ended since it came online
        self._context = context
        self._loop = asyncio.get_running_loop()
        self._hasher = self._new_hasher()
        self._settling = Settling(context.settings.settle, self._look_again)
        self._drive = ""  # the mount point of the share's drive
        self._due: dict[Place, Look] = {}
        self._in_hand: dict[Place, Look] = {}
        self._scanner: Scanner | None = None
        self._wake, self._unconfirmed = asyncio.Event(), asyncio.Event()
        self.look_at(root, Look(deep=True))

    @property
    def busy(self) -> bool:
        is_looking = any(not look.quiet for looks in (self._due, self._in_hand) for look in looks.values())
        is_hashing = self._scanner is not None and self._scanner.is_hashing
        return is_looking or is_hashing or self._settling.is_awaited or self._unconfirmed.is_set()

    @property
    def is_whole(self) -> bool:
        """Say whether every file is listed under its present path, so that folder listings are complete."""
        return self.is_read and not self._hasher.moves

    def look_at(self, folder: Place, look: Look) -> None:
        """Request a scan of a folder, and merge the request with any that is already waiting."""
        earlier = self._due.get(folder, look)
        self._due[folder] = Look(look.deep or earlier.deep, look.quiet and earlier.quiet)
        self._wake.set()

    def select(self, selection: Selection) -> None:
        """Scan again with other choices. A running scan is abandoned, so that it adds nothing by the old ones."""
        self.selection = selection
        self._interrupt()
        self.look_at(self.root, Look(deep=True))

    def check_soon(self) -> None:
        """Start the background checks, for files that were stored without a scan."""
        self._unconfirmed.set()

    def _look_again(self, folder: Place, quiet: bool) -> None:
        self.look_at(folder, Look(quiet=quiet))

    @abstractmethod
    def folder_of(self, file: Place) -> Place:
        """Return the folder that must be scanned to find this file."""

    @abstractmethod
    async def _scan(self, looks: dict[Place, Look]) -> None:
        """Scan the requested folders. Raises DriveAway or Interrupted."""

    def _new_hasher(self) -> Hasher:
        context = self._context
        return Hasher(
            context.store, context.progress, lambda: self._loop.call_soon_threadsafe(context.on_change)
        )

    def _interrupt(self) -> None:
        """Abandon the threads that are working on this share, so that they can no longer change the store."""
        self._hasher.retired.set()
        self._hasher = self._new_hasher()

    def withdraw(self) -> None:
        self._interrupt()
        self._settling.clear()
        with self._context.storing():
            self._context.store.withdraw(self.root.path)
        self._context.on_change()

    async def _survey(self, hasher: Hasher, work: Callable[[Scanner], Survey]) -> Survey:
        worker = self._context.drives.worker()
        self._scanner = scanner = Scanner(hasher, worker, self._context.settings.settle, self.selection)
        survey = await worker.start(work, scanner)
        hasher.check_wanted()
        return survey

    async def run(self) -> None:
        tasks = Tasks()
        tasks.spawn(self._confirm_hashes(), "hash checks")
        try:
            while True:
                await self._wake.wait()
                self._wake.clear()
                self._in_hand, self._due = self._due, {}
                await self._work_through(self._in_hand)
                self._in_hand, self._scanner = {}, None
        finally:
            self._hasher.retired.set()
            self._settling.clear()
            await tasks.close()

    async def _work_through(self, looks: dict[Place, Look]) -> None:
        was_whole = self.is_whole
        try:
            with self._context.storing():
                await self._scan(looks)
                if self._hasher.has_checks(self.root.path):
                    self._unconfirmed.set()
        except (DriveAway, Interrupted):
            # The next scan will skip the drive that hangs, or find that the share is offline.
            self._interrupt()
            self.look_at(self.root, Look(deep=True))
        if self.is_whole != was_whole:
            self._context.on_change()

    async def _confirm_hashes(self) -> None:
        context, label = self._context, self.root.path
        while await wait_for_event(self._unconfirmed, None):
            hasher, worker = self._hasher, context.drives.worker()
            try:
                async with context.checking[self._drive]:
                    await self._check_some(hasher, worker)
                if not self._hasher.has_checks(label):
                    self._unconfirmed.clear()
            except (DriveAway, Interrupted, sqlite3.OperationalError) as error:
                if hasher is self._hasher:
                    self._interrupt()
                await asyncio.sleep(_AFTER_FAILURE if isinstance(error, sqlite3.OperationalError) else 0)
                self.look_at(self.root, Look(deep=True))
                self._unconfirmed.clear()

    async def _check_some(self, hasher: Hasher, worker: DriveWorker) -> None:
        had_moves, is_scanning = bool(hasher.moves), self._context.scanning[self._drive].locked
        for file in await worker.start(hasher.check_some, self.root.path, worker, is_scanning):
            self.look_at(self.folder_of(file), Look())
        if had_moves and not hasher.moves:
            self._context.on_change()
