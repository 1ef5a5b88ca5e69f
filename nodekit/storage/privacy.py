"""Keeps key files private from other users, and warns if a drive does not allow that."""

import contextlib
import functools
import logging
import os
from pathlib import Path

log = logging.getLogger(__name__)


def is_exposed(file: Path) -> bool:
    """Say whether the file's permissions let anybody but its owner access it, or False if they are unknown."""
    try:
        return os.name == "posix" and bool(file.stat().st_mode & 0o077)
    except OSError:
        return False


def keep_private(key: Path) -> None:
    """Restrict a key file to its owner. If that does not work, log one warning for its folder.

    Some drives refuse chmod, and others, such as exFAT, accept it and change nothing.
    """
    if is_exposed(key):
        with contextlib.suppress(OSError):
            key.chmod(0o600)
        if is_exposed(key):
            _warn_once(key.parent)


@functools.cache
def _warn_once(folder: Path) -> None:
    log.warning("%s", exposure_warning(f"the keys in {folder}"))


def exposure_warning(subject: str) -> str:
    return (
        f"{subject} may be readable by others, because permissions cannot be changed there; "
        "use a drive that keeps permissions, or mount this one for your user alone (umask=077)"
    )
