"""Keeps the list of download jobs, and starts, pauses, resumes and cancels them.

The list is stored on disk, so a job that was running when the daemon stopped continues at the next start.
"""

import asyncio
import contextlib
import sqlite3
from collections.abc import Collection
from itertools import islice
from pathlib import Path

from nodekit.errors import UsageError, UserError, reason
from nodekit.tasks import Tasks, stop, wait_for_event
from p2pnode.downloads.context import Context
from p2pnode.downloads.folders import old_versions
from p2pnode.downloads.folders.records import Records
from p2pnode.downloads.jobs import ENDED_JOBS_KEPT, Details, Item, Job, JobStore, State
from p2pnode.downloads.retries import Retries
from p2pnode.downloads.runner import FILES_AT_ONCE, Common, Runner
from p2pnode.drives.destination import Destination, DiskError
from p2pnode.drives.monitor import DriveAway
from p2pnode.search.finder import Finder
from p2pnode.search.listing import Lister, MayBeAway
from p2pnode.search.names import MemberNames
from p2pnode.transfer.partial import Partial
from p2pnode.uplink.link import Disconnected
from protocol.files import PIECE_SIZE
from protocol.messages import FolderRef, Release

_START_WAIT = 3.0  # seconds that `get` waits for the drive, and then for the job to start
_UNDER_WAY: tuple[State, ...] = ("running", "paused")
_GIVEN_UP: tuple[State, ...] = ("failed", "refused")
_DRIVE_WAIT = 3.0  # seconds between checks of whether a drive is back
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
        self._lister = lister = Lister(context.dispatcher)
        self.names = MemberNames(lister)
        self._common = Common(context, lister, self._store, Records(db), Retries(lister))

    async def run(self) -> None:
        for job in self.jobs.values():
            if job.state == "running" and job not in self.runners:
                self._start(job)
            elif job.state == "paused":
                self._tasks.spawn(self._measure(job), "paused download")
            elif job.problem == _LEFT_ON_DRIVE:
                self._tasks.spawn(self._discard_when_possible(job, _UNDER_WAY), "clean-up")
        self._tasks.spawn(self._common.retries.watch_members(), "retries")
        try:
            await self._context.grants.run()
        finally:
            await self._tasks.close()

    async def get(
        self,
        target: str,
        destination: Path,
        *,
        retry: bool = True,
        title: str | None = None,
        details: Details | None = None,
        await_member: bool = False,
    ) -> Job:
        """Queue the file or folder that `target` names, and return its job.

        The call returns once the job is transferring, waiting or finished, or else after a few seconds. With
        `await_member`, a folder is queued even if nobody can tell whether a member of that name exists.
        """
        target, folder, items, details = target.strip(), None, [], details or Details()
        if link := self._finder.file(target):
            title, items = title or link.name or link.file, [Item(0, link.file, link.size, link.name)]
            items[0].executable = self._was_executable(link.file)
            details.follows = details.follows or self._finder.sole_place(target)
        elif folder := self._finder.folder_result(target):
            title = title or folder.path
        elif ":" in target:
            title = title or target
            try:
                folder = await self._lister.folder(target, may_be_away=retry)
            except (MayBeAway, Disconnected) as error:
                if not (await_member and retry):
                    hint = "; 'get --no-wait' queues the download until it is back"
                    raise UserError(f"{error}{hint if isinstance(error, MayBeAway) else ''}") from error
                details.wanted = target
        else:
            raise UsageError(f"{target!r} is not a result's number, a file ID, a magnet link or PEER:FOLDER")
        # If the drive is unavailable, the job is still queued, and reports the problem when it runs.
        with contextlib.suppress(DriveAway, TimeoutError):
            async with asyncio.timeout(_START_WAIT):
                try:
                    destination = await self._context.drives.resolve(destination)
                    place = Destination(self._context.drives, destination)
                    await place.worker.start(place.prepare)
                except (DiskError, ValueError) as error:
                    raise UserError(
                        f"cannot save in {destination}: {reason(error.__cause__ or error)}"
                    ) from error

        self._context.library.rescans.check_downloads()
        job = self._same_job(destination, folder, items, details.wanted)
        choices = retry, details.executable, details.prune
        if job and choices != (job.retry, job.details.executable, job.details.prune):
            await stop(self._running[job])  # restart the job, since it may be waiting after a refusal
            job.retry, job.details.prune = retry, details.prune or job.details.prune
            if details.executable:
                self._go_over_executables(job)
            self._store.save(job, [])
        elif job is None:
            job = self._store.create(title, destination, folder, retry, items, details)
            self.jobs[job.id] = job
            self._forget_old_jobs()
        if job.state == "running":
            await wait_for_event((self.runners.get(job) or self._start(job)).begun, _START_WAIT)
        return job

    def _same_job(
        self, destination: Path, folder: FolderRef | None, items: list[Item], wanted: str
    ) -> Job | None:
        for job in self.runners:
            is_alike = (job.state, job.destination, job.folder) == ("running", destination, folder)
            if (
                is_alike
                and job.details.wanted == wanted
                and (not items or job.items[0].file == items[0].file)
            ):
                return job
        return None

    def _was_executable(self, file: str) -> bool:
        """Say whether an earlier download of this one file found it executable. A repeat asks no provider."""
        singles = (job.items[0] for job in self.jobs.values() if len(job.items) == 1)
        return any(item.file == file and item.executable for item in singles)

    async def allow_executables(self, job: Job) -> None:
        """Apply the executable bits that a job has held back, and those of any files that are still to come."""
        if job.state == "cancelled":
            raise UserError(f"download {job.id} was cancelled")
        if job in self._running:
            await stop(self._running[job])
        self._go_over_executables(job)
        if job.state != "paused":
            job.state, job.problem = "running", ""
            self._start(job)
            await self.wait(job, _START_WAIT)

    def _go_over_executables(self, job: Job) -> None:
        """Have a job find its executable files again, which applies their bits and fetches nothing."""
        job.details.executable = True
        again = [item for item in job.items if item.saved and item.executable]
        for item in again:
            item.saved = None
        job.set_items(job.items)
        self._store.save(job, again)

    async def clear_old_versions(self, destination: Path) -> None:
        """Delete the replaced and pruned files that are kept in a destination."""
        try:
            destination = await self._context.drives.resolve(destination)
            await self._context.drives.worker(destination).start(old_versions.clear, destination)
        except (OSError, DriveAway) as error:
            raise UserError(f"cannot clear the old versions in {destination}: {reason(error)}") from error
        for job in self.jobs.values():
            if job.destination == destination and job.details.old_size:
                job.details.old_size = 0
                self._store.save(job, [])
        self._context.library.rescans.check_downloads()

    def why_waiting(self, job: Job) -> str:
        """Return the job's problem or, if its files only wait for their turn, what they are waiting for."""
        return (self._common.claims.why_waiting(job) if job.state == "running" else "") or job.problem

    def job(self, number: int) -> Job:
        if number not in self.jobs:
            raise UserError(f"there is no download {number}; 'p2pnode transfers' lists them")
        return self.jobs[number]

    async def wait(self, job: Job, seconds: float | None = None) -> None:
        if job in self._running:
            await asyncio.wait([self._running[job]], timeout=seconds)

    async def pause(self, job: Job) -> None:
        """Stop a job, and keep its partial files.

        The job's files keep their admissions, as they do across a restart, so resuming needs no new decision
        from the supernode.
        """
        if runner := self.runners.get(job):
            await stop(self._running[job])
        if runner and job.state == "running":
            job.state, job.problem, self._paused[job] = "paused", "", runner
            self._store.save(job, [])
            await self._measure(job)
        elif job.state != "paused":
            raise UserError(f"download {job.id} is {job.state}, so it cannot be paused")

    async def _measure(self, job: Job) -> None:
        """Record how many bytes a paused job has in its partial files.

        Files are fetched in order, so only the first few unfinished ones can have been started.
        """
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

    def front(self, job: Job, item: Item | None = None) -> None:
        """Move a job to the front of the queue, and with `item`, fetch that file of it next.

        Other files from the same providers step back until it has arrived. A paused job is resumed.
        """
        if job.state not in _UNDER_WAY:
            raise UserError(f"download {job.id} is {job.state}, so it cannot be moved to the front")
        others = (each.details.front for each in self.jobs.values() if each is not job)
        job.details.front, job.urgent = max(others, default=0) + 1, item
        self.resume(job)
        if item:
            self.runners[job].hurry(item)
        self._common.claims.reconsider()
        self.runners[job].wake()
        with contextlib.suppress(sqlite3.OperationalError):
            self._store.save(job, [])

    async def pause_all(self) -> list[Job]:
        jobs = [job for job in self.jobs.values() if job.state == "running"]
        # All stop together, so that none starts a file in the room that another has just left.
        outcomes = await asyncio.gather(*map(self.pause, jobs), return_exceptions=True)
        if error := next((each for each in outcomes if each and not isinstance(each, UserError)), None):
            raise error
        return [job for job in jobs if job.state == "paused"]

    def resume_all(self) -> list[Job]:
        jobs = [job for job in self.jobs.values() if job.state == "paused"]
        for job in jobs:
            self.resume(job)
        return jobs

    def clear(self) -> None:
        """Remove done and cancelled jobs from the list.

        Failed jobs stay, because the user must be able to cancel them to delete their partial files.
        """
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
            # Save again, because a full disk may have room now that the partial files are gone.
            self._store.save(job, [])

    async def _release_begun(self, job: Job) -> None:
        """Release the files of a job that was paused before a restart, and so has no runner to do it.

        Files are fetched in order, so only the first few unfinished ones can have been started.
        """
        unfinished = [item for item in job.items if not item.ended]
        large = [item for item in unfinished if item.size is None or item.size > PIECE_SIZE]
        for item in {*unfinished[: 2 * FILES_AT_ONCE], *large[: 2 * FILES_AT_ONCE]}:
            self._context.reports.post(Release(file=item.file, size=item.size or 0, every_size=True))
        await self._context.reports.flush()

    def _beside(self, job: Job, states: Collection[State]) -> list[Job]:
        """Return the other jobs that have the same destination and one of these states.

        Such jobs use the same partial file as `job` when they want the same content.
        """
        others = (other for other in self.jobs.values() if other is not job and other.state in states)
        return [other for other in others if other.destination == job.destination]

    async def _discard_partials(self, job: Job, unless_for: Collection[State]) -> bool:
        """Delete a job's partial files, and return False if their drive is unavailable.

        A partial file is kept if another job needs it and has one of the states in `unless_for`.
        """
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
        self.runners[job] = runner = Runner(self._common, job)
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
                    continue  # a job that is not listed yet may need this job's partial files
                # A forgotten job cannot be cancelled, so its partial files are deleted now.
                self._tasks.spawn(self._discard_when_possible(job, _UNDER_WAY + _GIVEN_UP), "clean-up")
            self._store.delete(self.jobs.pop(job.id))
