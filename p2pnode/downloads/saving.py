"""Giving a finished file its name, without overwriting anything or leaving the chosen folder."""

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


def candidates(destination: Path, path: str, *, portable: bool = False) -> Iterator[Path]:
    """Where a file may be saved, in order of preference: `notes.txt`, `notes (2).txt`, and so on."""
    *folders, name = path.split("/")
    folder = destination
    for part in folders:
        names = (folder / local_name(part, number, portable=portable) for number in count(1))
        # In this order, since another download may make the folder between the two looks.
        folder = next(each for each in names if not os.path.lexists(each) or os.path.isdir(each))
    return (folder / local_name(name, number, portable=portable) for number in count(1))


def save(partial: Path, destination: Path, path: str) -> Path:
    """Move a complete, synced file to the first free name."""
    try:
        return _save(partial, candidates(destination, path))
    except OSError as error:
        if error.errno not in _NAME_REFUSED:
            raise
    return _save(partial, candidates(destination, path, portable=True))


def _save(partial: Path, names: Iterator[Path]) -> Path:
    while True:
        target = next(names)
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            _move_without_replacing(partial, target)
        except FileExistsError:
            continue
        sync_folder(target.parent)
        return target


def _move_without_replacing(source: Path, target: Path) -> None:
    """The file system itself says whether a name is taken, by its own rules of case."""
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS):
            raise
        if os.path.lexists(target):  # no hard links here, as on FAT
            raise FileExistsError from error
        source.rename(target)
    else:
        source.unlink()
