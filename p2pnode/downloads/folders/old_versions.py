"""Keeps the files that an update has replaced or pruned, until the user clears them.

They go to `.p2pnode-old` in the job's destination, into one folder for each job. That is outside the
downloaded folder, so the copy stays true, and on the same drive, so each move is a single rename.
"""

import contextlib
import os
import shutil
import time
from functools import partial
from pathlib import Path

from nodekit.storage.home import sync_folder
from p2pnode.downloads import saving
from p2pnode.downloads.jobs import Job

FOLDER = f"{saving.OWN_PREFIX}old"


def keep(job: Job, local: str) -> str:
    """Move a file, link or folder from below the job's destination to the old versions, and return its path."""
    top = os.path.join(job.destination, FOLDER)
    saving.make_folder(top)
    if not job.details.old_versions:
        job.details.old_versions = os.path.join(top, time.strftime(f"%Y-%m-%d download {job.id}"))
    *parts, name = Path(local).relative_to(job.destination).parts
    folders = [top]
    for part in (os.path.basename(job.details.old_versions), *parts):
        folders.append(saving.first_accepted(folders[-1], part, saving.make_folder))
    kept = saving.first_accepted(folders[-1], name, partial(saving.rename_without_replacing, local))
    # The new version is about to take the old name, so a power cut must not undo this move.
    for folder in (*reversed(folders), str(job.destination)):
        sync_folder(Path(folder))
    return kept


def measure(destination: Path) -> tuple[int, int]:
    """Return the number and total size of the old versions in a destination."""
    files = size = 0
    if saving.is_real_folder(top := os.path.join(destination, FOLDER)):
        for folder, _, names in os.walk(top):
            for name in names:
                with contextlib.suppress(OSError):
                    files, size = files + 1, size + os.lstat(os.path.join(folder, name)).st_size
    return files, size


def clear(destination: Path) -> None:
    if saving.is_real_folder(top := os.path.join(destination, FOLDER)):
        shutil.rmtree(top)
