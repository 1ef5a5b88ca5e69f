"""Watches shared folders, so that changes show before the next periodic rescan.

This module defines the interface, and `make_watcher` chooses one of two implementations. On Linux,
`inotify.py` calls inotify directly. The watchfiles library is avoided there because it holds the
interpreter's lock while it sets a watch. Setting a watch touches the drive, so one dead network drive would
stop the whole daemon. Other systems can watch a whole share with a single call, and there `recursive.py` uses
watchfiles.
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
    is_folder: bool = False  # the entry is a folder, or may be one
    is_rewritten: bool = False  # the entry may have different content now
    is_write: bool = False  # the only event was a write to the file
    is_closed: bool = False  # a program that wrote the file has closed it
    is_new: bool = False  # the entry was created, or moved here
    is_gone: bool = False  # the entry was deleted, or moved away


class Watch(Protocol):
    """The watch on one share."""

    async def follow(
        self, folders: Collection[Place], renewed: Collection[Place], worker: DriveWorker
    ) -> Collection[Place]:
        """Watch these folders, and return those that were not being watched before.

        The `renewed` folders may have been replaced on disk, so their watches may need to be set again.
        """

    def end(self) -> None:
        """Stop watching until `follow` is called again."""


class Watcher(Protocol):
    def watch(self, root: Place, on_change: Callable[[Change], None], on_loss: Callable[[], None]) -> Watch:
        """Return a watch for a share. `on_loss` is called when any of its changes may have been missed."""

    def close(self) -> None: ...


def make_watcher() -> Watcher:
    if sys.platform == "linux":
        from p2pnode.shares.watching.inotify import InotifyWatcher

        return InotifyWatcher()
    from p2pnode.shares.watching.recursive import RecursiveWatcher

    return RecursiveWatcher()
