"""Giving a finished file its name, without overwriting anything or leaving the chosen folder."""

import contextlib
import errno
import os
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from pathvalidate import sanitize_filename

from nodekit.home import sync_folder
from nodekit.text import is_hazard

MAX_NAME_BYTES = 255  # on every common file system
_LONGEST_SUFFIX = 16
# How file systems with stricter rules than Linux's own, such as FAT, NTFS and SMB, turn a name down.
_NAME_REFUSED = (errno.EINVAL, errno.EILSEQ, errno.ENAMETOOLONG, errno.ENOENT)
_SHORT_NAME_BYTES = 140  # fits eCryptfs too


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


class Names:
    """Names files below one destination. On leaving, it syncs the folders that it has saved in."""

    def __init__(self, destination: Path) -> None:
        self._destination = str(destination)
        self._folders: dict[tuple[str, bool], str] = {}
        self._used: set[str] = set()

    def __enter__(self) -> "Names":
        return self

    def __exit__(self, *_: object) -> None:
        for folder in self._used:
            sync_folder(Path(folder))

    def candidates(self, path: str, *, portable: bool = False) -> Iterator[str]:
        """Where a file may be saved, in order of preference: `notes.txt`, `notes (2).txt`, and so on."""
        above, _, name = path.rpartition("/")
        folder = self._folder(above, portable)
        return (os.path.join(folder, local_name(name, number, portable=portable)) for number in count(1))

    def _folder(self, path: str, portable: bool) -> str:
        if path and (path, portable) not in self._folders:
            # In this order, since another download may make the folder between the two looks.
            self._folders[path, portable] = next(
                each
                for each in self.candidates(path, portable=portable)
                if not os.path.lexists(each) or os.path.isdir(each)
            )
        return self._folders.get((path, portable), self._destination)

    def save(self, partial: str, path: str) -> str:
        """Move a complete, synced file to the first free name."""
        try:
            return self._save(partial, self.candidates(path))
        except OSError as error:
            if error.errno not in _NAME_REFUSED:
                raise
        return self._save(partial, self.candidates(path, portable=True))

    def _save(self, partial: str, names: Iterator[str]) -> str:
        while True:
            target = next(names)
            if (folder := os.path.dirname(target)) not in self._used:
                os.makedirs(folder, exist_ok=True)
                self._used.add(folder)
            with contextlib.suppress(FileExistsError):
                _move_without_replacing(partial, target)
                return target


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
        if os.path.lexists(target):  # no hard links here, as on FAT
            raise FileExistsError from error
        os.rename(source, target)
    else:
        os.unlink(source)
