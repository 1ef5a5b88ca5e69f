"""Watches shares on Linux, with one inotify watch for each folder that was scanned."""

import asyncio
import contextlib
import errno
import logging
from collections import defaultdict
from collections.abc import Callable, Collection

from inotify_simple import INotify, flags

from nodekit.errors import reason
from p2pnode.drives.monitor import DriveWorker
from p2pnode.shares.places import Place
from p2pnode.shares.watching import GATHERING, Change

log = logging.getLogger(__name__)

# At most this many folders of a share are watched, the shallowest first. Changes in the others show at the
# next periodic rescan.
MAX_WATCHED = 20_000
_NEW, _GONE = flags.CREATE | flags.MOVED_TO, flags.DELETE | flags.MOVED_FROM
_REWRITTEN = _NEW | flags.MODIFY
_EVENTS = _REWRITTEN | _GONE | flags.ATTRIB | flags.CLOSE_WRITE | flags.MOVE_SELF
_MASK = _EVENTS | flags.ONLYDIR | flags.DONT_FOLLOW | flags.EXCL_UNLINK


class InotifyWatcher:
    """Reads the events of all shares from one inotify instance, since a user may have only 128 instances."""

    def __init__(self) -> None:
        # The watched folders, by watch descriptor. Overlapping shares get the same descriptor for a folder
        # that they have in common.
        self.folders: defaultdict[int, dict[Place, FolderWatch]] = defaultdict(dict)
        self._inotify: INotify | None = None
        self._loop = asyncio.get_running_loop()
        self._pause: asyncio.TimerHandle | None = None
        self._warned = False

    def watch(
        self, root: Place, on_change: Callable[[Change], None], on_loss: Callable[[], None]
    ) -> "FolderWatch":
        return FolderWatch(self, root, on_change, on_loss)

    def opened(self) -> INotify:
        if self._inotify is None:
            self._inotify = INotify(nonblocking=True)
            self._listen()
        return self._inotify

    def close(self) -> None:
        if self._pause:
            self._pause.cancel()
        if self._inotify:
            self._loop.remove_reader(self._inotify.fileno())
            self._inotify.close()

    def warn(self, cause: str) -> None:
        if not self._warned:
            self._warned = True
            log.warning(
                "cannot watch all shared folders (%s), so some changes show at the next rescan", cause
            )

    def remove(self, descriptor: int, folder: Place) -> None:
        self.folders[descriptor].pop(folder, None)
        if not self.folders[descriptor]:
            del self.folders[descriptor]
            with contextlib.suppress(OSError):  # the folder has gone, and its watch with it
                self.opened().rm_watch(descriptor)

    def _listen(self) -> None:
        self._loop.add_reader(self.opened().fileno(), self._read)

    def _read(self) -> None:
        self._loop.remove_reader(self.opened().fileno())
        self._pause = self._loop.call_later(GATHERING, self._listen)
        for descriptor, mask, _, name in dict.fromkeys(self.opened().read(timeout=0)):
            if mask & flags.Q_OVERFLOW:
                for watch in {watch for watches in self.folders.values() for watch in watches.values()}:
                    watch.on_loss()
            for folder, watch in list(self.folders.get(descriptor, {}).items()):
                watch.hear(folder, name, mask)


class FolderWatch:
    def __init__(
        self,
        watcher: InotifyWatcher,
        root: Place,
        on_change: Callable[[Change], None],
        on_loss: Callable[[], None],
    ) -> None:
        self.on_loss = on_loss
        self._on_change = on_change
        self._watcher = watcher
        self._root = root
        self._descriptors: dict[Place, int] = {}
        self._most = MAX_WATCHED

    def hear(self, folder: Place, name: str, mask: int) -> None:
        if mask & (
            flags.IGNORED | flags.MOVE_SELF
        ):  # the folder was deleted or moved, or its drive unmounted
            self._drop(folder)
        if mask & flags.UNMOUNT or (folder == self._root and not name):
            self.on_loss()
        elif name:
            self._on_change(
                Change(
                    folder,
                    name,
                    is_folder=bool(mask & flags.ISDIR),
                    is_rewritten=bool(mask & _REWRITTEN),
                    is_write=mask == flags.MODIFY,
                    is_closed=bool(mask & flags.CLOSE_WRITE),
                    is_new=bool(mask & _NEW),
                    is_gone=bool(mask & _GONE),
                )
            )

    async def follow(
        self, folders: Collection[Place], renewed: Collection[Place], worker: DriveWorker
    ) -> Collection[Place]:
        wanted = sorted(folders, key=lambda place: (place.path.count("/"), place))[: self._most]
        for folder in self._descriptors.keys() - wanted:
            self._drop(folder)
        try:
            inotify = self._watcher.opened()
        except OSError as error:
            self._watcher.warn(reason(error))
            return ()
        lacking = [folder for folder in wanted if folder in renewed or folder not in self._descriptors]
        added, is_out_of_watches = await worker.start(_add_watches, inotify, lacking, worker)
        new = {
            folder: descriptor for folder, descriptor in added if self._descriptors.get(folder) != descriptor
        }
        # Register the new descriptors before dropping the old ones, so that a folder which has only moved
        # keeps its watch.
        for folder, descriptor in new.items():
            self._watcher.folders[descriptor][folder] = self
        for folder, descriptor in new.items():
            self._drop(folder)
            self._descriptors[folder] = descriptor
        # All of the user's programs share one limit on watches, so give half of this share's watches back.
        if is_out_of_watches:
            self._watcher.warn("raise fs.inotify.max_user_watches")
            self._most = len(self._descriptors) // 2
            for folder in self._descriptors.keys() - wanted[: self._most]:
                self._drop(folder)
        return new

    def _drop(self, folder: Place) -> None:
        if (descriptor := self._descriptors.pop(folder, None)) is not None:
            self._watcher.remove(descriptor, folder)

    def end(self) -> None:
        for folder in list(self._descriptors):
            self._drop(folder)


def _add_watches(
    inotify: INotify, folders: list[Place], worker: DriveWorker
) -> tuple[list[tuple[Place, int]], bool]:
    """Add watches. Return each folder with its descriptor, and whether the system's limit was reached."""
    added = []
    for folder in folders:
        try:
            if worker.enter(folder.local):
                added.append((folder, inotify.add_watch(folder.local, _MASK)))
        except OSError as error:
            # Any error but ENOSPC means that the folder has just been removed or cannot be read.
            if error.errno == errno.ENOSPC:
                return added, True
    return added, False
