"""Makes and checks the codes that let a player open one file, or one download's list of tracks.

A code names a download and a file, and ends in a keyed hash of both. Nothing is stored for it, so it still
works after a restart. It is of no use for any other file or for the API, which matters because other users of
the host can read a player's command line.
"""

import hmac
import re
from collections import deque
from collections.abc import Iterator, Mapping

from p2pnode.downloads.jobs import Item, Job

_CODE = re.compile(r"([0-9]{1,18})-(?:([0-9]{1,9})|all)-[0-9a-f]{32}")
_JOBS_KEPT = 16


class Links:
    def __init__(self, key: bytes, jobs: Mapping[int, Job]) -> None:
        self._key = key
        self._jobs = jobs
        # The latest jobs that were played, so that clearing the list of downloads does not stop the music.
        self._played: deque[Job] = deque(maxlen=_JOBS_KEPT)

    def code(self, job: Job, item: Item | None) -> str:
        """Return the code for one file of a job, or with None, for its list of tracks."""
        if job not in self._played:
            self._played.append(job)
        return self._code(job, item)

    def _code(self, job: Job, item: Item | None) -> str:
        # A job's number can be used again later, so the hash also covers what the job fetches. A folder's
        # file is known by its path, because its ID changes if its owner saves it again.
        subject = item and (item.path if job.folder else item.file)
        name = f"{job.id}-{item.number if item else 'all'}"
        message = ascii((name, job.title, subject)).encode()
        return f"{name}-{hmac.new(self._key, message, 'sha256').hexdigest()[:32]}"

    def open(self, code: str) -> tuple[Job, Item | None] | None:
        """Return what a code opens, or None if it opens nothing."""
        for job, item in self._named_by(code):
            if hmac.compare_digest(code, self._code(job, item)):
                return job, item
        return None

    def _named_by(self, code: str) -> Iterator[tuple[Job, Item | None]]:
        if named := _CODE.fullmatch(code):
            for job in (self._jobs.get(int(named[1])), *self._played):
                if job and job.id == int(named[1]):
                    yield job, item_of(job, int(named[2])) if named[2] else None


def item_of(job: Job, number: int) -> Item | None:
    if 0 <= number < len(job.items) and job.items[number].number == number:
        return job.items[number]
    return next((item for item in job.items if item.number == number), None)
