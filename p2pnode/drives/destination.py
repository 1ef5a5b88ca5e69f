"""Checks the folder that a download is saved in: whether its drive is mounted, and whether a file fits."""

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
# A network drive or a user-space file system gives these errors when it has lost its server.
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
    """This peer's own disk failed.

    This is not an OSError, so that the failure is never blamed on a provider or a connection.
    """

    def __init__(self, error: OSError, where: Path) -> None:
        super().__init__(f"cannot write to {where}: {reason(error)}")
        self.errno = error.errno

    @property
    def is_disconnected(self) -> bool:
        return self.errno in _DISCONNECTED


class Destination:
    """A folder that downloads are saved in. Its methods block, so run them through `worker`."""

    def __init__(self, drives: Drives, folder: Path) -> None:
        self.folder = folder
        self.worker = drives.worker(folder)
        self._drives = drives

    def require(self) -> Mount:
        """Return the folder's drive. Raises DriveAway if the drive is not mounted."""
        return self._drives.require(str(self.folder))

    def prepare(self) -> Mount:
        """Create the folder if it is missing, and return its drive.

        The folder is never created under the mount point of an unmounted drive. Raises DriveAway or
        DiskError.
        """
        mount = self.require()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except FileExistsError as error:
            try:
                # On the mount point of a disconnected drive, only this call shows the real error.
                self.folder.stat()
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
        """Return how many bytes must be freed to fit a file of `size` bytes, `written` of which are on disk.

        Raises UserError if the drive cannot hold so large a file, however much free space it has.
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
        except OSError:  # a lack of space will show when the file is written
            return 0
        # Some network and cloud drives report no blocks at all, since they do not know how large they are.
        return max(size - written - usage.free, 0) if usage.total else 0

    def _can_hold(self, mount: Mount, size: int) -> bool:
        if size > (mount.largest_file or size) or size > (_largest_allowed() or size):
            return False
        if size > _FITS_ANYWHERE:
            # A seek past the file system's largest file size fails. A write would test the same limit, but
            # could fill the gap with zeros.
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
    """Return the limit on file size that the user or the service manager has set for this process, if any."""
    if sys.platform == "win32":
        return None
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_FSIZE)
    return None if limit == resource.RLIM_INFINITY else limit
