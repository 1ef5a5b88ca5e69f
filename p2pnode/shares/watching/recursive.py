"""Watches each share with one recursive watch, on systems other than Linux."""

import asyncio
import logging
import os
import threading
from collections.abc import Callable, Collection

import watchfiles

from nodekit.errors import reason
from p2pnode.drives.monitor import DriveWorker
from p2pnode.drives.threads import in_new_thread
from p2pnode.shares.places import Place
from p2pnode.shares.watching import GATHERING, Change

log = logging.getLogger(__name__)

# This many changes at once may have overflowed the system's queue, which watchfiles would not report.
_FLOOD = 1000
_STEP_MS = int(GATHERING * 1000)


class RecursiveWatcher:
    def watch(
        self, root: Place, on_change: Callable[[Change], None], on_loss: Callable[[], None]
    ) -> "TreeWatch":
        return TreeWatch(root, on_change, on_loss)

    def close(self) -> None:
        """Do nothing, because each watch has its own thread, which ends when the watch does."""


class TreeWatch:
    def __init__(self, root: Place, on_change: Callable[[Change], None], on_loss: Callable[[], None]) -> None:
        self._root = root
        self._on_change = on_change
        self._on_loss = on_loss
        self._loop = asyncio.get_running_loop()
        self._folders: dict[str, Place] = {}  # by local path
        self._ending: threading.Event | None = None
        self._warned = False

    async def follow(
        self, folders: Collection[Place], renewed: Collection[Place], worker: DriveWorker
    ) -> Collection[Place]:
        earlier, self._folders = self._folders, {place.local: place for place in folders}
        if self._ending and not self._ending.is_set():
            return [place for local, place in self._folders.items() if local not in earlier]
        self._ending, started = threading.Event(), threading.Event()
        ending = self._ending
        listening = in_new_thread(lambda: self._listen(started, ending), "watch")
        worker.enter(self._root.local)
        await worker.start(started.wait)
        if ending.is_set() and (error := await worker.start(listening.exception)):
            if not self._warned:
                log.warning(
                    "cannot watch %s (%s), so changes show at the next rescan",
                    self._root.local,
                    reason(error),
                )
            self._warned = True
            return ()
        return folders

    def end(self) -> None:
        if self._ending:
            self._ending.set()

    def _listen(self, started: threading.Event, ending: threading.Event) -> None:
        try:
            for changes in watchfiles.watch(
                self._root.local,
                watch_filter=self._is_followed,
                step=_STEP_MS,
                rust_timeout=_STEP_MS,
                yield_on_timeout=True,
                stop_event=ending,
                force_polling=False,
                raise_interrupt=False,
            ):
                started.set()
                if changes:
                    self._loop.call_soon_threadsafe(self._hear, changes)
        except RuntimeError:  # watchfiles stops at a name that is not UTF-8; the next scan starts it again
            ending.set()
            self._loop.call_soon_threadsafe(self._on_loss)
            raise
        finally:
            ending.set()
            started.set()

    def _is_followed(self, _kind: watchfiles.Change, path: str) -> bool:
        return os.path.dirname(path) in self._folders

    def _hear(self, changes: set[tuple[watchfiles.Change, str]]) -> None:
        if len(changes) >= _FLOOD:
            self._on_loss()
        for kind, path in changes:
            if folder := self._folders.get(os.path.dirname(path)):
                is_folder, is_write = path in self._folders, kind is watchfiles.Change.modified
                # A write event on a folder means only that something inside the folder has changed.
                if not (is_folder and is_write):
                    is_new, is_gone = kind is watchfiles.Change.added, kind is watchfiles.Change.deleted
                    name = os.path.basename(path)
                    self._on_change(
                        Change(folder, name, is_folder, not is_gone, is_write, False, is_new, is_gone)
                    )
