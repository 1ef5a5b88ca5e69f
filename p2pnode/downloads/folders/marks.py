"""Sets the dates and executable bits of what has been downloaded, and reads files to see what they hold.

Nothing here follows a symbolic link, and no other permission bit ever comes from a provider.
"""

import contextlib
import os
import stat
import time
from collections.abc import Callable

from p2pnode.shares.reading import hash_file, open_regular

COARSEST_DATE = 2_000_000_000  # FAT keeps dates to two seconds
_READABLE, _EXECUTABLE = 0o444, 0o111


def set_date(local: str, modified: int | None) -> bool:
    """Give a file, folder or link its owner's date, if that is known. Say whether the drive allowed it."""
    try:
        status = os.lstat(local)
        if modified is not None and status.st_mtime_ns != modified:
            if os.utime in os.supports_follow_symlinks:
                os.utime(local, ns=(time.time_ns(), modified), follow_symlinks=False)
            elif not stat.S_ISLNK(status.st_mode):
                os.utime(local, ns=(time.time_ns(), modified))
    except (OSError, OverflowError):
        return False
    return True


def set_executable(local: str, executable: bool) -> None:
    """Let whoever may read a file run it, or let nobody. A drive without such bits is left as it is."""
    with contextlib.suppress(OSError):
        status = os.lstat(local)
        if stat.S_ISREG(status.st_mode) and bool(status.st_mode & stat.S_IXUSR) != executable:
            plain = status.st_mode & 0o666
            os.chmod(local, plain | (plain & _READABLE) >> 2 if executable else plain)


def is_executable(local: str) -> bool:
    with contextlib.suppress(OSError):
        return bool(os.lstat(local).st_mode & _EXECUTABLE)
    return False


def content_of(local: str, check_wanted: Callable[[], None]) -> str | None:
    """Return the ID of the file at `local`, or None if no readable file is there."""
    with contextlib.suppress(OSError), open_regular(local) as file:
        return hash_file(file, lambda _: check_wanted()).file
    return None
