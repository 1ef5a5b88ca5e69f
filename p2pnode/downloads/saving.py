"""Giving a finished file its name, without overwriting anything or leaving the chosen folder."""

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
# How file systems with stricter rules than Linux's own, such as FAT, NTFS and SMB, turn a name down.
_NAME_REFUSED = (errno.EINVAL, errno.EILSEQ, errno.ENAMETOOLONG, errno.ENOENT)
_SHORT_NAME_BYTES = 140  # fits eCryptfs too
_SURELY_PORTABLE = re.compile(r"[\w-]{5}[\w .-]{0,120}\w", re.ASCII)  # only spares most names a slower check
_RENAMING: dict[int, threading.Lock] = {}  # by device


def local_name(name: str, number: int = 1, *, portable: bool = False) -> str:
    """A remote name made safe to create: visible, free of control characters, and short enough."""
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
    """Where a file is saved if that name is free, and its drive takes it. This reads no disk."""
    return os.path.join(destination, *map(local_name, path.split("/")))


def _candidates(folder: str, name: str, portable: bool) -> Iterator[str]:
    """Where something may be saved, in order of preference: `notes.txt`, `notes (2).txt`, and so on."""
    return (os.path.join(folder, local_name(name, number, portable=portable)) for number in count(1))


def _taken(folder: str, name: str) -> Iterator[str]:
    """Whatever is in the places where this name is saved, on a drive that takes it as it is or on one that does not."""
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
    """Names files below one destination, which must exist. On leaving, it syncs the folders that it has saved in."""

    def __init__(self, destination: Path) -> None:
        self._made = {"": str(destination)}  # by path below the destination
        self._found = {"": [str(destination)]}

    def __enter__(self) -> "Names":
        return self

    def __exit__(self, *_: object) -> None:
        for folder in self._made.values():
            sync_folder(Path(folder))

    def taken(self, path: str) -> Iterator[str]:
        """What exists in the places where an earlier download of this path may have been saved."""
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
    """The file system itself says whether a name is taken, by its own rules of case."""
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS):
            raise
        # There are no hard links here, as on FAT. Another download must not take the name between these two steps.
        with _RENAMING.setdefault(os.stat(source).st_dev, threading.Lock()):
            if os.path.lexists(target):
                raise FileExistsError from error
            os.rename(source, target)
    else:
        os.unlink(source)
