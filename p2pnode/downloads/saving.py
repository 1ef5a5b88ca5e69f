"""Gives a finished file its name, without overwriting anything or leaving the chosen folder.

Names come from other members, so they are made safe first. A name that is taken gets a number. If the drive
rejects a name, a portable form is used, which is shorter and has no characters that Windows forbids.
"""

import contextlib
import errno
import os
import re
import stat
import threading
from collections.abc import Callable, Iterator
from itertools import count, takewhile
from pathlib import Path

from pathvalidate import sanitize_filename

from nodekit.storage.home import sync_folder
from nodekit.text import is_hazard
from protocol.paths import is_hidden

MAX_NAME_BYTES = 255  # on every common file system
OWN_PREFIX = ".p2pnode-"  # starts the names of unfinished files, and of the folder of old versions
_LONGEST_SUFFIX = 16
# The errors with which stricter file systems, such as FAT, NTFS and SMB, reject a name.
_NAME_REFUSED = (errno.EINVAL, errno.EILSEQ, errno.ENAMETOOLONG, errno.ENOENT)
_SHORT_NAME_BYTES = 140  # fits eCryptfs too
# A name that matches is certainly portable, which saves a slower check for most names.
_SURELY_PORTABLE = re.compile(r"[\w-]{5}[\w .-]{0,120}\w", re.ASCII)
_RENAMING: dict[int, threading.Lock] = {}  # by device


def unhidden(name: str) -> str:
    """Return the name for something that lands directly in the destination.

    The destination may be a home folder, where a hidden file could be a shell's start-up file.
    """
    return "_" + name[1:] if is_hidden(name) else name


def local_name(name: str, number: int = 1, *, portable: bool = False) -> str:
    """Make a remote name safe to create: free of control characters, short enough, and none of our own."""
    if not name.isprintable():
        name = "".join("_" if is_hazard(character) else character for character in name)
    if name.lower().startswith(OWN_PREFIX):
        name = "_" + name[1:]
    stem, suffix = os.path.splitext(name)
    if len(suffix.encode()) > _LONGEST_SUFFIX:
        stem, suffix = name, ""
    tail = ("" if number == 1 else f" ({number})") + suffix
    room = (_SHORT_NAME_BYTES if portable else MAX_NAME_BYTES) - len(tail.encode())
    name = stem.encode()[:room].decode(errors="ignore") + tail
    if portable or os.name == "nt":
        name = sanitize_filename(name, replacement_text="_", platform="universal")
    return name if name.strip(".") else name.replace(".", "_") or "_"


def _candidates(folder: str, name: str, portable: bool) -> Iterator[str]:
    """Yield the paths to try for a name, in order: `notes.txt`, `notes (2).txt`, and so on."""
    return (os.path.join(folder, local_name(name, number, portable=portable)) for number in count(1))


def taken(folder: str, name: str) -> Iterator[str]:
    """Yield the existing paths at which this name may have been saved, in its plain or its portable form."""
    yield from takewhile(os.path.lexists, _candidates(folder, name, portable=False))
    if not _SURELY_PORTABLE.fullmatch(name) and local_name(name, portable=True) != local_name(name):
        yield from takewhile(os.path.lexists, _candidates(folder, name, portable=True))


def is_numbered(local: str, name: str) -> bool:
    """Say whether something that is called `name` had to be saved under a name with a number."""
    saved = os.path.basename(local)
    return saved != name and saved != local_name(name) and saved != local_name(name, portable=True)


def first_accepted(folder: str, name: str, create: Callable[[str], None], *, numbering: bool = True) -> str:
    """Create something under the first name that is free, and that the drive accepts.

    `create` must raise FileExistsError if a name is not free. Without `numbering`, that error is passed on.
    """

    def first_free(portable: bool) -> str:
        for target in _candidates(folder, name, portable):
            with contextlib.suppress(*([FileExistsError] if numbering else [])):
                create(target)
                break
        return target

    try:
        return first_free(portable=False)
    except OSError as error:
        if error.errno not in _NAME_REFUSED:
            raise
    return first_free(portable=True)


def is_real_folder(local: str) -> bool:
    """Say whether there is a folder at this path. A link to a folder does not count, since it may lead anywhere."""
    try:
        return stat.S_ISDIR(os.lstat(local).st_mode)
    except (FileNotFoundError, NotADirectoryError):
        return False


def make_folder(folder: str) -> None:
    try:
        os.mkdir(folder)
    except FileExistsError:
        if not is_real_folder(folder):
            raise


def save(partial: Path, destination: Path, name: str) -> Path:
    """Move a complete, synced file to the first free name directly in `destination`."""
    target = first_accepted(
        str(destination), unhidden(name), lambda target: move_without_replacing(str(partial), target)
    )
    sync_folder(destination)
    return Path(target)


def move_without_replacing(source: str, target: str) -> None:
    """Move a file, or raise FileExistsError if the target exists.

    The file system decides whether the name is taken, so its own rules on upper and lower case apply.
    """
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS):
            raise
        rename_without_replacing(source, target)  # this file system has no hard links, as with FAT
    else:
        os.unlink(source)


def rename_without_replacing(source: str, target: str) -> None:
    """Rename a file, link or folder, or raise FileExistsError if the target exists."""
    # The lock keeps another download from taking the name between the check and the rename.
    with _RENAMING.setdefault(os.lstat(source).st_dev, threading.Lock()):
        if os.path.lexists(target):
            raise FileExistsError(errno.EEXIST, "the name is taken", target)
        os.rename(source, target)
