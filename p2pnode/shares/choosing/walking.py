"""Walks through a folder without scanning it, to count its files or to look for one."""

import contextlib
import os
from collections.abc import Callable, Iterator

from nodekit.storage.home import PRIVATE_MARKER
from p2pnode.shares.choosing.selection import Selection
from p2pnode.shares.places import Place


def files_under(
    top: Place, selection: Selection, may_enter: Callable[[str], object]
) -> Iterator[tuple[Place, os.stat_result]]:
    """Yield the regular files that the selection would share. No link is followed.

    `may_enter` is asked about each folder before it is touched. A folder that cannot be read is passed over.
    """
    stack = [top]
    while stack:
        folder = stack.pop()
        if not may_enter(folder.local) or os.path.lexists(os.path.join(folder.local, PRIVATE_MARKER)):
            continue
        reason = selection.within(folder)
        with contextlib.suppress(OSError), os.scandir(folder.local) as entries:
            for entry in entries:
                with contextlib.suppress(OSError):
                    child, is_folder = folder.child(entry.name), entry.is_dir(follow_symlinks=False)
                    if reason(child, is_folder):
                        continue
                    if is_folder:
                        stack.append(child)
                    elif entry.is_file(follow_symlinks=False):
                        yield child, entry.stat(follow_symlinks=False)
