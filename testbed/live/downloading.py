"""Has a member's daemon download one file, and reports how the supernode answered."""

import time
from pathlib import Path

from p2pnode.daemon import Peer
from p2pnode.downloads.jobs import Job
from p2pnode.downloads.sources.swarm import WAITS_FOR_LOANS
from p2pnode.uplink.standing import Refused
from protocol import messages as m

_POLL = 0.1


class PutOff(Exception):
    """The supernode will lend the file only after the member's other loans have arrived and been listed."""


async def download(peer: Peer, link: str, patience: float, *, waits_for_loans: bool) -> Path | None:
    """Return where the daemon saved the file, or None if that failed or took over `patience` real seconds.

    Raise Refused if the supernode refuses the file. Raise PutOff if the file must wait for other loans, unless
    `waits_for_loans` leaves that wait to the daemon.
    """
    queue, deadline = peer.queue, time.monotonic() + patience
    job = await queue.get(link, peer.downloads_folder, retry=False)
    while job.state == "running" and time.monotonic() < deadline:
        if _is_put_off(job) and not waits_for_loans:
            await queue.cancel(job)
            raise PutOff
        await queue.wait(job, _POLL)
    was_refused = job.state == "refused"
    await queue.cancel(job)
    if was_refused:
        # A job keeps only the text of its refusal, so the standing is fetched again.
        standing = (await peer.uplink.request(m.RecordRequest(), m.RecordUpdate)).standing
        raise Refused(m.Refusal(reason="draw", retry_after=standing.cooldown_left, standing=standing))
    return job.items[0].saved


def _is_put_off(job: Job) -> bool:
    return WAITS_FOR_LOANS in job.problem
