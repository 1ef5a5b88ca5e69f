"""The folder that a download is saved in: whether its drive is there, and whether a file fits on it."""

import contextlib
import errno
import os
import shutil
import sys
import tempfile
from pathlib import Path

from nodekit.errors import UserError, reason
from nodekit.text import size_text
from p2pnode.drives.monitor import DriveAway, Drives
from p2pnode.drives.mounts import Mount

_FITS_ANYWHERE = (2 << 30) - 1
# What a network drive or a user-space file system says when it has lost its other end.
_DISCONNECTED = {
    getattr(errno, name)
    for name in (
        "ENOTCONN",
        "ECONNABORTED",
        "ENODEV",
        "ENXIO",
        "ESTALE",
        "EHOSTDOWN",
        "EHOSTUNREACH",
        "ETIMEDOUT",
    )
    if hasattr(errno, name)
}


class DiskError(Exception):
    """Our own disk failed. It is no OSError, so that it is never blamed on a provider or a link."""

    def __init__(self, error: OSError, where: Path) -> None:
        super().__init__(f"cannot write to {where}: {reason(error)}")
        self.errno = error.errno

    @property
    def is_disconnected(self) -> bool:
        return self.errno in _DISCONNECTED


class Destination:
    """Its methods block, and belong in `worker`."""

    def __init__(self, drives: Drives, folder: Path) -> None:
        self.folder = folder
        self.worker = drives.worker(folder)
        self._drives = drives

    def require(self) -> Mount:
        """Raises DriveAway unless the folder's drive is mounted."""
        return self._drives.require(str(self.folder))

    def prepare(self) -> Mount:
        """Make the folder if it was deleted, but never under the bare mount point. Raises DriveAway or DiskError."""
        mount = self.require()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except FileExistsError as error:
            try:
                self.folder.stat()  # a mount point whose drive has lost its connection only fails here
            except OSError as cause:
                raise self._failure(cause) from error
            raise DiskError(error, self.folder) from error
        except OSError as error:
            raise self._failure(error) from error
        return mount

    def _failure(self, error: OSError) -> Exception:
        failure = DiskError(error, self.folder)
        return DriveAway(str(failure)) if failure.is_disconnected else failure

    def lacking(self, size: int, written: int = 0) -> int:
        """How many more bytes must be free for a file of which some are `written` already.

        Raises UserError if the drive cannot hold such a file however much room it has.
        """
        mount = self.prepare()
        if not self._can_hold(mount, size):
            raise UserError(
                f"a file of {size_text(size)} is too large for the drive of {self.folder}"
                + (" (FAT32 holds files of under 4 GiB)" if mount.largest_file else "")
                + "; save it on another drive"
            )
        try:
            usage = shutil.disk_usage(self.folder)
        except OSError:  # writing will tell
            return 0
        # Some network and cloud drives report no blocks at all, since they do not know how large they are.
        return max(size - written - usage.free, 0) if usage.total else 0

    def _can_hold(self, mount: Mount, size: int) -> bool:
        if size > (mount.largest_file or size) or size > (_largest_allowed() or size):
            return False
        if size > _FITS_ANYWHERE:
            # A seek past a file system's largest size fails. Unlike a write there, it fills nothing with zeros.
            with (
                contextlib.suppress(OSError),
                tempfile.TemporaryFile(dir=self.folder, prefix=".p2pnode-") as file,
            ):
                try:
                    os.lseek(file.fileno(), size, os.SEEK_SET)
                except OSError as error:
                    return error.errno not in (errno.EINVAL, errno.EFBIG)
        return True


def _largest_allowed() -> int | None:
    """The limit that the user or the service manager has set on the size of this process's files."""
    if sys.platform == "win32":
        return None
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_FSIZE)
    return None if limit == resource.RLIM_INFINITY else limit
