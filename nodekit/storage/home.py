"""Manages a daemon's home folder, which is private and is used by one daemon at a time."""

import contextlib
import json
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from nodekit.errors import UserError, reason

# A folder that holds this file is never shared, whichever node it belongs to.
PRIVATE_MARKER = ".p2pnode-private"
_JSON_FORMAT = 1

log = logging.getLogger(__name__)


def make_private_folder(folder: Path) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    (folder / PRIVATE_MARKER).touch()


@contextlib.contextmanager
def locked(home: Path) -> Iterator[None]:
    lock = FileLock(home / "lock", timeout=0)
    try:
        make_private_folder(home)
        # The file is created here because FileLock, if given a mode, calls chmod, which fails on some drives.
        os.close(os.open(lock.lock_file, os.O_WRONLY | os.O_CREAT, 0o600))
        lock.acquire()
    except Timeout as error:
        raise UserError(f"a daemon already runs in {home}; stop it, or choose another --home") from error
    except OSError as error:
        raise UserError(f"cannot use {home} as a home: {reason(error)}") from error
    try:
        yield
    finally:
        lock.release()


def write_private(path: Path, data: bytes) -> None:
    """Write a file atomically, by syncing a temporary file and renaming it.

    Only the file's owner can read it, provided that the drive supports permissions.
    """
    temporary = path.with_name(f".{path.name}.new")
    temporary.unlink(missing_ok=True)
    with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    temporary.replace(path)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Windows and some network file systems cannot sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Remembered:
    """The few things that a daemon keeps from one run to the next, such as its ports."""

    def __init__(self, home: Path) -> None:
        self._path = home / "remembered.json"
        self._values: dict[str, Any] = {"format": _JSON_FORMAT}
        self._behind = False  # true while the file lacks a value that `note` could not write
        if not self._path.exists():
            return
        try:
            self._values = json.loads(self._path.read_bytes())
            newer = self._values["format"] > _JSON_FORMAT
        except (ValueError, KeyError, TypeError) as error:
            raise UserError(f"{self._path} is damaged; restore it from a backup") from error
        if newer:
            raise UserError(f"{self._path} was written by a newer version; upgrade p2pnode")

    def get(self, key: str, default: Any = None) -> Any:
        return self._values.get(key, default)

    def set(self, **values: object) -> None:
        """Store values and write them to disk. If that fails, raise OSError and change nothing."""
        updated = self._values | values
        if updated != self._values or self._behind:
            write_private(self._path, json.dumps(updated, indent=2).encode())
            self._values, self._behind = updated, False

    def note(self, **values: object) -> None:
        """Store values that must take effect even if the disk is full.

        If the write fails, the values are kept in memory, and the next successful write includes them.
        """
        try:
            self.set(**values)
        except OSError as error:
            log.warning("cannot write %s yet: %s", self._path, reason(error))
            self._values, self._behind = self._values | values, True
