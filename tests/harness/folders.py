"""Helpers for tests that fetch whole folders from daemons in the test's own event loop."""

import os
import stat

from p2pnode.downloads.jobs import Details
from p2pnode.web.views.summary import summary
from tests.harness.nodes import download, settled

YEAR_2014 = 1_400_000_000_123_456_789


def snapshot(folder):
    """Return all that a true copy must match: each entry's content or link target, its date, and if it can run."""
    entries = {}
    for above, folders, files in os.walk(folder):
        for path in (above, *(os.path.join(above, name) for name in folders + files)):
            status = os.lstat(path)
            if stat.S_ISLNK(status.st_mode):
                held = "link", os.readlink(path)
            elif stat.S_ISDIR(status.st_mode):
                held = ("folder",)
            else:
                with open(path, "rb") as file:
                    held = "file", file.read(), bool(status.st_mode & stat.S_IXUSR)
            entries[os.path.relpath(path, folder)] = (*held, status.st_mtime_ns)
    return entries


def set_date(path, date=YEAR_2014):
    os.utime(path, ns=(date, date), follow_symlinks=False)


async def republish(peer):
    """Have a peer notice what the test has changed in its shares."""
    peer.library.rescans.rescan()
    await settled(peer)


async def get(peer, target, **choices):
    """Fetch a target to its end, and return the job's summary."""
    job = await download(peer, target, details=Details(**choices))
    assert job.state == "done", (job.problem, [item.failure for item in job.items])
    return summary(job)


def old_versions(peer):
    """Return the content of each old version, by its path in the downloads folder."""
    kept = [path for path in peer.downloads_folder.glob(".p2pnode-old/*/**/*") if path.is_file()]
    parts = [path.relative_to(peer.downloads_folder).parts[2:] for path in kept]
    return sorted(("/".join(each), path.read_bytes()) for each, path in zip(parts, kept, strict=True))


def uploaded(peer):
    """Return the bytes that a peer has sent since it started."""
    return sum(upload.sent for upload in peer.tickets.uploads.values())
