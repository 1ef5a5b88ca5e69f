"""Hears of changes in shared folders, so that they show before the next periodic rescan.

On Linux the peer asks inotify itself, because setting a watch touches the drive, and watchfiles holds the
interpreter's lock while it does so: one dead network drive would stop the whole daemon. Other systems watch a
whole share with a single call, and there watchfiles is used.
"""

import sys
from collections.abc import Callable, Collection
from typing import NamedTuple, Protocol

from p2pnode.drives.monitor import DriveWorker
from p2pnode.shares.places import Place

GATHERING = 0.15  # seconds for which changes are collected, so that a burst of them costs one scan


class Change(NamedTuple):
    """Something happened to an entry of a watched folder."""

    folder: Place
    name: str
    is_folder: bool = False  # or it may be one
    is_rewritten: bool = False  # the name may stand for other bytes now
    is_write: bool = False  # nothing else happened but that the file was written to
    is_closed: bool = False  # a program that wrote the file has closed it


class Watch(Protocol):
    """The watch on one share."""

    async def follow(
        self, folders: Collection[Place], renewed: Collection[Place], worker: DriveWorker
    ) -> Collection[Place]:
        """Watch these folders, of which the `renewed` may have been replaced. Returns those that were not watched."""

    def end(self) -> None:
        """Watch nothing, until `follow` is called again."""


class Watcher(Protocol):
    def watch(self, root: Place, on_change: Callable[[Change], None], on_loss: Callable[[], None]) -> Watch:
        """`on_loss` hears that changes may have been missed anywhere in the share."""

    def close(self) -> None: ...


def make_watcher() -> Watcher:
    if sys.platform == "linux":
        from p2pnode.shares.watching.inotify import InotifyWatcher

        return InotifyWatcher()
    from p2pnode.shares.watching.recursive import RecursiveWatcher

    return RecursiveWatcher()
