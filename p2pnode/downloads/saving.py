"""Gives a finished file its name, without overwriting anything or leaving the chosen folder.

Names come from other members, so they are made safe first. A name that is taken gets a number. If the drive
rejects a name, a portable form is used, which is shorter and has no characters that Windows forbids.
"""

import contextlib
import errno
import os
import re
import threading
from collections.abc import Callable, Iterator
from itertools import count, takewhile
from pathlib import Path

from pathvalidate import sanitize_filename

from nodekit.storage.home import sync_folder
from nodekit.text import is_hazard

MAX_NAME_BYTES = 255  # on every common file system
_LONGEST_SUFFIX = 16
# The errors with which stricter file systems, such as FAT, NTFS and SMB, reject a name.
_NAME_REFUSED = (errno.EINVAL, errno.EILSEQ, errno.ENAMETOOLONG, errno.ENOENT)
_SHORT_NAME_BYTES = 140  # fits eCryptfs too
# A name that matches is certainly portable, which saves a slower check for most names.
_SURELY_PORTABLE = re.compile(r"[\w-]{5}[\w .-]{0,120}\w", re.ASCII)
_RENAMING: dict[int, threading.Lock] = {}  # by device


def local_name(name: str, number: int = 1, *, portable: bool = False) -> str:
    """Make a remote name safe to create: not hidden, free of control characters, and short enough."""
    if not name.isprintable():
        name = "".join("_" if is_hazard(character) else character for character in name)
    if name.startswith("."):  # honest peers share no hidden files, and one could be a shell's start-up file
        name = "_" + name[1:]
    stem, suffix = os.path.splitext(name)
    if len(suffix.encode()) > _LONGEST_SUFFIX:
        stem, suffix = name, ""
    tail = ("" if number == 1 else f" ({number})") + suffix
    room = (_SHORT_NAME_BYTES if portable else MAX_NAME_BYTES) - len(tail.encode())
    name = stem.encode()[:room].decode(errors="ignore") + tail
    if portable or os.name == "nt":
        name = sanitize_filename(name, replacement_text="_", platform="universal") or "_"
    return name


def expected_path(destination: Path, path: str) -> str:
    """Return where a file will be saved if its name is free and the drive accepts it.

    This does not read the disk.
    """
    return os.path.join(destination, *map(local_name, path.split("/")))


def _candidates(folder: str, name: str, portable: bool) -> Iterator[str]:
    """Yield the paths to try for a name, in order: `notes.txt`, `notes (2).txt`, and so on."""
    return (os.path.join(folder, local_name(name, number, portable=portable)) for number in count(1))


def _taken(folder: str, name: str) -> Iterator[str]:
    """Yield the existing paths at which this name may have been saved, in its plain or its portable form."""
    yield from takewhile(os.path.lexists, _candidates(folder, name, portable=False))
    if not _SURELY_PORTABLE.fullmatch(name) and local_name(name, portable=True) != local_name(name):
        yield from takewhile(os.path.lexists, _candidates(folder, name, portable=True))


def _first_accepted(folder: str, name: str, create: Callable[[str], None]) -> str:
    """Create something under the first name that is free, and that the drive accepts."""

    def first_free(portable: bool) -> str:
        for target in _candidates(folder, name, portable):
            with contextlib.suppress(FileExistsError):
                create(target)
                break
        return target

    try:
        return first_free(portable=False)
    except OSError as error:
        if error.errno not in _NAME_REFUSED:
            raise
    return first_free(portable=True)


class Names:
    """Chooses names for files below one destination folder, which must exist.

    When used as a context manager, it ends by syncing the folders in which it has saved files.
    """

    def __init__(self, destination: Path) -> None:
        self._made = {"": str(destination)}  # by path below the destination
        self._found = {"": [str(destination)]}

    def __enter__(self) -> "Names":
        return self

    def __exit__(self, *_: object) -> None:
        for folder in self._made.values():
            sync_folder(Path(folder))

    def taken(self, path: str) -> Iterator[str]:
        """Yield the existing paths at which an earlier download of `path` may have been saved."""
        above, _, name = path.rpartition("/")
        if above not in self._found:
            self._found[above] = list(filter(os.path.isdir, self.taken(above)))
        return (each for folder in self._found[above] for each in _taken(folder, name))

    def save(self, partial: str, path: str) -> str:
        """Move a complete, synced file to the first free name."""
        above, _, name = path.rpartition("/")
        return _first_accepted(
            self._folder(above), name, lambda target: _move_without_replacing(partial, target)
        )

    def _folder(self, path: str) -> str:
        if path not in self._made:
            above, _, name = path.rpartition("/")
            self._made[path] = _first_accepted(self._folder(above), name, _make_folder)
        return self._made[path]


def _make_folder(folder: str) -> None:
    try:
        os.mkdir(folder)
    except FileExistsError:
        if not os.path.isdir(folder):
            raise


def save(partial: Path, destination: Path, path: str) -> Path:
    with Names(destination) as names:
        return Path(names.save(str(partial), path))


def _move_without_replacing(source: str, target: str) -> None:
    """Move a file, or raise FileExistsError if the target exists.

    The file system decides whether the name is taken, so its own rules on upper and lower case apply.
    """
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS):
            raise
        # This file system has no hard links, as with FAT. The lock keeps another download from taking the
        # name between the check and the rename.
        with _RENAMING.setdefault(os.stat(source).st_dev, threading.Lock()):
            if os.path.lexists(target):
                raise FileExistsError from error
            os.rename(source, target)
    else:
        os.unlink(source)
