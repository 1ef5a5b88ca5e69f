"""The download queue. It outlives the daemon: what was running goes on at the next start."""

import asyncio
import contextlib
import sqlite3
from collections.abc import Collection
from itertools import islice
from pathlib import Path

from nodekit.errors import UsageError, UserError, reason
from nodekit.tasks import Tasks, stop, wait_for_event
from p2pnode.downloads.claims import Claims
from p2pnode.downloads.context import Context
from p2pnode.downloads.jobs import ENDED_JOBS_KEPT, Item, Job, JobStore, State
from p2pnode.downloads.runner import FILES_AT_ONCE, Runner
from p2pnode.drives.destination import Destination, DiskError
from p2pnode.drives.monitor import DriveAway
from p2pnode.search.finder import Finder
from p2pnode.transfer.partial import Partial
from protocol.files import PIECE_SIZE
from protocol.messages import FolderRef, Release

_FIRST_NEWS = 3.0
_UNDER_WAY: tuple[State, ...] = ("running", "paused")
_GIVEN_UP: tuple[State, ...] = ("failed", "refused")
_DRIVE_WAIT = 3.0  # seconds between two looks at whether a drive is back
_LEFT_ON_DRIVE = "its unfinished files will be deleted when their drive is back"


class Queue:
    def __init__(self, context: Context, finder: Finder, db: sqlite3.Connection) -> None:
        self._context = context
        self._finder = finder
        self._store = JobStore(db)
        self.jobs = self._store.load()
        self.runners: dict[Job, Runner] = {}
        self._running: dict[Job, asyncio.Task[None]] = {}
        self._paused: dict[Job, Runner] = {}
        self._tasks = Tasks()
        self._claims = Claims()

    async def run(self) -> None:
        for job in self.jobs.values():
            if job.state == "running" and job not in self.runners:
                self._start(job)
            elif job.state == "paused":
                self._tasks.spawn(self._measure(job), "paused download")
            elif job.problem == _LEFT_ON_DRIVE:
                self._tasks.spawn(self._discard_when_possible(job, _UNDER_WAY), "clean-up")
        try:
            await self._context.grants.run()
        finally:
            await self._tasks.close()

    async def get(
        self, target: str, destination: Path, *, retry: bool = True, title: str | None = None
    ) -> Job:
        """Queue what `target` names, and return once it is moving, waiting or over, or after a moment."""
        target, folder, items = target.strip(), None, []
        if link := self._finder.file(target):
            title, items = title or link.name or link.file, [Item(0, link.file, link.size, link.name)]
        elif ":" in target:
            title, folder = title or target, await self._finder.folder(*target.split(":", 1))
        else:
            raise UsageError(f"{target!r} is not a result's number, a file ID, a magnet link or PEER:FOLDER")
        # A job whose drive is away is queued all the same, and says so itself.
        with contextlib.suppress(DriveAway, TimeoutError):
            async with asyncio.timeout(_FIRST_NEWS):
                try:
                    destination = await self._context.drives.resolve(destination)
                    place = Destination(self._context.drives, destination)
                    await place.worker.start(place.prepare)
                except (DiskError, ValueError) as error:
                    raise UserError(
                        f"cannot save in {destination}: {reason(error.__cause__ or error)}"
                    ) from error

        job = self._same_job(destination, folder, items)
        if job and retry != job.retry:  # begin it again, since it may be sitting out a refusal
            await stop(self._running[job])
            job.retry = retry
            self._store.save(job, [])
        elif job is None:
            job = self._store.create(title, destination, folder, retry, items)
            self.jobs[job.id] = job
            self._forget_old_jobs()
        if job.state == "running":
            await wait_for_event((self.runners.get(job) or self._start(job)).begun, _FIRST_NEWS)
        return job

    def _same_job(self, destination: Path, folder: FolderRef | None, items: list[Item]) -> Job | None:
        for job in self.runners:
            same_place = (job.state, job.destination, job.folder) == ("running", destination, folder)
            if same_place and (folder or job.items[0].file == items[0].file):
                return job
        return None

    def job(self, number: int) -> Job:
        if number not in self.jobs:
            raise UserError(f"there is no download {number}; 'p2pnode transfers' lists them")
        return self.jobs[number]

    async def wait(self, job: Job, seconds: float | None = None) -> None:
        if job in self._running:
            await asyncio.wait([self._running[job]], timeout=seconds)

    async def pause(self, job: Job) -> None:
        """Its files stay admitted, as they do over a restart, so that going on is no new request."""
        if runner := self.runners.get(job):
            await stop(self._running[job])
        if runner and job.state == "running":
            job.state, job.problem, self._paused[job] = "paused", "", runner
            self._store.save(job, [])
            await self._measure(job)
        elif job.state != "paused":
            raise UserError(f"download {job.id} is {job.state}, so it cannot be paused")

    async def _measure(self, job: Job) -> None:
        """Note what a paused job has of its unfinished files. Those that were begun are among the first."""
        large = (
            item for item in job.items if not item.ended and (item.size is None or item.size > PIECE_SIZE)
        )
        partials = [Partial(job.destination, item.file) for item in islice(large, 2 * FILES_AT_ONCE)]
        with contextlib.suppress(DriveAway):
            worker = self._context.drives.worker(job.destination)
            job.paused_size = await worker.start(lambda: sum(each.bytes_on_disk() for each in partials))

    def resume(self, job: Job) -> None:
        if job.state == "done":
            raise UserError(f"download {job.id} is done already")
        if job not in self.runners:
            failed = [item for item in job.items if item.failure]
            for item in failed:
                item.failure = None
            job.state, job.problem = "running", ""
            self._paused.pop(job, None)
            self._start(job)
            self._store.save(job, failed)

    def clear(self) -> None:
        """Failed jobs stay, since cancelling them is what deletes their unfinished files."""
        for job in [job for job in self.jobs.values() if job.state in ("done", "cancelled")]:
            self._store.delete(self.jobs.pop(job.id))

    async def cancel(self, job: Job) -> None:
        """Stop a job if it runs, and delete its unfinished files unless another job is fetching them."""
        if runner := self.runners.get(job):
            await stop(self._running[job])
        if runner := runner or self._paused.pop(job, None):
            await runner.end("cancelled", "")
        elif job.state != "done":
            was_paused, job.state = job.state == "paused", "cancelled"
            if was_paused:
                await self._release_begun(job)
        if not await self._discard_partials(job, unless_for=_UNDER_WAY) and job.problem != _LEFT_ON_DRIVE:
            job.problem = _LEFT_ON_DRIVE
            self._tasks.spawn(self._discard_when_possible(job, _UNDER_WAY), "clean-up")
        with contextlib.suppress(sqlite3.OperationalError):
            self._store.save(job, [])  # again, since a full disk may have room only now

    async def _release_begun(self, job: Job) -> None:
        """A job that was paused before a restart has no runner. The files that it had begun are among the first."""
        unfinished = [item for item in job.items if not item.ended]
        large = [item for item in unfinished if item.size is None or item.size > PIECE_SIZE]
        for item in {*unfinished[: 2 * FILES_AT_ONCE], *large[: 2 * FILES_AT_ONCE]}:
            self._context.reports.post(Release(file=item.file, size=item.size or 0, every_size=True))
        await self._context.reports.flush()

    def _beside(self, job: Job, states: Collection[State]) -> list[Job]:
        """Other jobs with the same destination, which share a partial file with it if they want the same content."""
        others = (other for other in self.jobs.values() if other is not job and other.state in states)
        return [other for other in others if other.destination == job.destination]

    async def _discard_partials(self, job: Job, unless_for: Collection[State]) -> bool:
        """Returns False if their drive is away."""
        others, place = self._beside(job, unless_for), Destination(self._context.drives, job.destination)
        in_use = {item.file for other in others for item in other.items if item.saved is None}
        unwanted = [item.file for item in job.items if item.saved is None and item.file not in in_use]

        def discard() -> None:
            place.require()
            for file in unwanted:
                Partial(place.folder, file).discard()

        try:
            if unwanted:
                await place.worker.start(discard)
        except DriveAway:
            return False
        return True

    async def _discard_when_possible(self, job: Job, unless_for: Collection[State]) -> None:
        while job.state not in _UNDER_WAY and not await self._discard_partials(job, unless_for):
            await asyncio.sleep(_DRIVE_WAIT)
        if job.problem == _LEFT_ON_DRIVE:
            job.problem = ""
            with contextlib.suppress(sqlite3.OperationalError):
                self._store.save(job, [])

    def _start(self, job: Job) -> Runner:
        self.runners[job] = runner = Runner(self._context, self._finder, self._store, job, self._claims)
        self._running[job] = task = self._tasks.spawn(runner.run(), f"download {job.id}")
        task.add_done_callback(lambda _: self._stopped(job, task))
        return runner

    def _stopped(self, job: Job, task: asyncio.Task[None]) -> None:
        del self.runners[job], self._running[job]
        if not task.cancelled() and task.exception() and job.state == "running":
            job.state, job.problem = "failed", "an internal error; the daemon's log has the cause"

    def _forget_old_jobs(self) -> None:
        ended = [job for job in self.jobs.values() if job.state not in _UNDER_WAY]
        for job in ended[:-ENDED_JOBS_KEPT]:
            if job.state in _GIVEN_UP:
                if not all(other.listed for other in self._beside(job, _UNDER_WAY)):
                    continue  # that one may be a new try at the same folder
                # Nothing could cancel it any more.
                self._tasks.spawn(self._discard_when_possible(job, _UNDER_WAY + _GIVEN_UP), "clean-up")
            self._store.delete(self.jobs.pop(job.id))
