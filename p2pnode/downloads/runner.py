"""Runs one job: lists its folder, fetches its files, and waits when no progress is possible.

The runner works in rounds. In each round, a few worker tasks try the unfinished files. A refusal or an
unavailable drive ends the round early. The runner then waits, and starts another round. When every file has
ended, it takes up any changes that the owner has made meanwhile, and completes the folder.
"""

import asyncio
import contextlib
import logging
import sqlite3
import time
from collections import deque
from dataclasses import dataclass, field

from nodekit.errors import NotYetError, UserError
from nodekit.text import counted
from p2pnode.downloads.bundler import Bundler
from p2pnode.downloads.claims import Claim, Claims, Displaced
from p2pnode.downloads.context import Context
from p2pnode.downloads.download import Download
from p2pnode.downloads.folders.following import Following
from p2pnode.downloads.folders.placing import Placing
from p2pnode.downloads.folders.records import Records
from p2pnode.downloads.jobs import Item, Job, JobStore, State
from p2pnode.downloads.retries import Retries
from p2pnode.downloads.sources.swarm import Postponed
from p2pnode.drives.monitor import DriveAway
from p2pnode.search.finder import NoSuchFolder
from p2pnode.search.listing import Lister, WholeListing
from p2pnode.transfer.partial import Partial
from p2pnode.uplink.link import Disconnected
from p2pnode.uplink.standing import Refused

log = logging.getLogger(__name__)

FILES_AT_ONCE = 8  # of one job
# A round ends after this many failed retries in a row, so that waiting costs no more for a large folder than
# for a small one.
_FRUITLESS_RETRIES = 16
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 3.0
# Even a job without retries waits this many seconds for the folder's owner to finish listing its files.
_BRIEF_WAIT = 30.0


@dataclass(frozen=True)
class Common:
    """What the runners of all jobs share."""

    context: Context
    lister: Lister
    store: JobStore
    records: Records
    retries: Retries
    claims: Claims = field(default_factory=Claims)
    choosing: asyncio.Lock = field(default_factory=asyncio.Lock)


class Runner:
    """Runs one job. `begun` is set as soon as the job starts to transfer, has to wait, or ends.

    `activity` says what the job is doing at times when it neither transfers nor waits.
    """

    def __init__(self, common: Common, job: Job) -> None:
        self._placing = Placing(common.context, job, common.records, common.choosing)
        self.downloads: dict[Item, Download] = {}
        self.bundler = Bundler(common.context, job, self._placing)
        self.begun = asyncio.Event()
        self.activity = "starting"
        self._common = common
        self._context = common.context
        self._store = common.store
        self._job = job
        self._following = Following(common.lister, common.store, job)
        self._obstacle: Refused | DriveAway | None = None  # a problem that stops all of the job's files
        self._pending: deque[Item] = deque()
        self._small: deque[Item] = deque()  # small files that have not been tried in a bundle yet
        self._group: asyncio.TaskGroup | None = None  # while a round runs
        self._workers = 0
        self._fruitless = 0
        self._waited_for = ""

    async def run(self) -> None:
        job, pause, began = self._job, _FIRST_PAUSE, time.monotonic()
        while True:
            self._obstacle = None
            try:
                if await self._round() and await self._finish():
                    break
            except Refused as refusal:
                if not job.retry:
                    await self.end("refused", str(refusal))
                    return
                await self._wait(str(refusal), max(refusal.cooldown, _FIRST_PAUSE))
            except (Disconnected, DriveAway, sqlite3.OperationalError) as error:
                await self._wait(str(error), _LONGEST_PAUSE)
            except UserError as error:  # the folder could not be listed or made; its owner may be offline
                is_brief = isinstance(error, NotYetError) and time.monotonic() < began + _BRIEF_WAIT
                if job.listed or isinstance(error, NoSuchFolder) or not (job.retry or is_brief):
                    await self.end("failed", str(error))
                    return
                await self._wait(str(error), pause)
                pause = min(1.5 * pause, _LONGEST_PAUSE)
            else:
                if self._placing.is_prepared:
                    await self._wait(job.problem, pause)
                    pause = min(1.5 * pause, _LONGEST_PAUSE)
        failed = [item for item in job.items if item.failure]
        summary = f"{len(failed)} of {counted(len(job.items), 'file')} failed"
        problem = "" if not failed else summary if len(job.items) > 1 else str(failed[0].failure)
        await self.end("failed" if failed else "done", problem)

    def hurry(self, item: Item) -> None:
        """Fetch a file next, in a worker of its own."""
        for waiting in (self._pending, self._small):
            if item in waiting:
                waiting.remove(item)
                self._pending.appendleft(item)
                if self._group and self._workers:
                    with contextlib.suppress(RuntimeError):  # the round is being cancelled
                        self._start_worker(self._group)
                return

    def wake(self) -> None:
        """End the wait between two rounds, for this job and for those that wait for the same thing."""
        self._common.retries.wake(self._waited_for)

    async def end(self, state: State, problem: str) -> None:
        for download in self.downloads.values():
            download.release()
        self.downloads.clear()
        await self._context.reports.flush()  # so that the standing is up to date when `get` returns
        self._job.state, self._job.problem, self._job.details.front = state, problem, 0
        self.begun.set()
        try:
            self._save([])
        except sqlite3.OperationalError as error:
            log.warning("cannot note the end of %s: %s", self._job.title, error)
        log.info("download of %s: %s%s", self._job.title, state, problem and f" ({problem.splitlines()[0]})")

    def _save(self, items: list[Item]) -> None:
        self._placing.store()
        self._store.save(self._job, items)

    async def _wait(self, why: str, seconds: float) -> None:
        job = self._job
        job.problem = why
        self.begun.set()
        self._waited_for = f"{job.folder.member if job.folder else ''} {why.partition(';')[0]}"
        tries = max(self._fruitless, 1) if job.retry and not job.details.front else 0
        await self._common.retries.wait(self._waited_for, seconds, tries)

    async def _round(self) -> bool:
        """Try the unfinished files, from where the last round stopped, and say whether all have ended."""
        job, pending, small, self._fruitless = self._job, self._pending, self._small, 0
        if not job.listed:
            self.activity = "listing the folder"
            await self._following.begin()
        elif self._waited_for and (listing := await self._following.changes_meanwhile()):
            await self._take_up(listing)
        # Resolve symbolic links again, which was impossible if the drive hung when the job was queued.
        if not self.downloads:
            job.destination = await self._context.drives.resolve(job.destination)
        if not self._placing.is_prepared:
            self.activity = "checking what is here already"
            found = await self._placing.prepare(self._following.extras, self._following.gone)
            if job.details.roots:
                self._save(found)
        if not pending and not small:
            for item in job.items:
                if not item.ended:
                    (small if self.bundler.suits(item) else pending).append(item)
            if job.urgent:
                self.hurry(job.urgent)
        self.activity = "looking for its files, here and at other members"
        try:
            async with asyncio.TaskGroup() as self._group:
                self._start_workers()
        finally:
            self._group, self._workers = None, 0
        if self._obstacle:
            pending.clear()
            small.clear()
            raise self._obstacle
        return all(item.ended for item in job.items)

    async def _finish(self) -> bool:
        """Complete the job, or return False if the owner's changes have given it more to do."""
        self.activity = "looking for changes"
        if listing := await self._following.changes_at_the_end():
            await self._take_up(listing)
            return False
        self.activity, self._job.problem = "finishing", ""
        await self._placing.finish()
        return True

    async def _take_up(self, listing: WholeListing) -> None:
        self._placing.is_prepared = False
        self._pending.clear()
        self._small.clear()
        dropped = self._following.apply(listing)
        for item, _ in dropped:
            if download := self.downloads.pop(item, None):
                download.release()
        unwanted = {file for _, file in dropped} - {item.file for item in self._job.items if not item.saved}
        partials = [
            Partial(self._job.destination, file) for file in unwanted if not self._common.claims.has(file)
        ]
        worker = self._context.drives.worker(self._job.destination)
        for partial in partials:
            await worker.start(partial.discard)

    def _start_workers(self) -> None:
        assert self._group is not None
        for _ in range(min(FILES_AT_ONCE - self._workers, len(self._pending) + len(self._small))):
            self._start_worker(self._group)

    def _start_worker(self, group: asyncio.TaskGroup) -> None:
        group.create_task(self._work(), name="download")
        self._workers += 1

    async def _work(self) -> None:
        try:
            while (
                (self._pending or self._small) and not self._obstacle and self._fruitless < _FRUITLESS_RETRIES
            ):
                if not self._pending:
                    await self._try_bundle(self.bundler.take(self._small))
                    self._start_workers()  # for the files that did not arrive in the bundle
                    continue
                item = self._pending.popleft()
                await self._try_file(item)
                if self._workers > FILES_AT_ONCE or not (self._context.dispatcher.is_usable or item.ended):
                    return
        finally:
            self._workers -= 1

    def _claim(self, items: list[Item], providers: dict[str, str]) -> Claim:
        owner = {self._job.folder.member: ""} if self._job.folder else {}
        return Claim(self._job, items, providers or owner)

    async def _try_file(self, item: Item) -> None:
        if item in self.downloads:
            self._fruitless += 1
        else:
            self.downloads[item] = Download(self._context, self._job, item, self._placing)
        download = self.downloads[item]
        try:
            while True:
                claim = self._claim([item], download.providers)
                with contextlib.suppress(Displaced):
                    async with self._common.claims.turn(claim, self.begun.set):
                        await self._attempt(item, claim)
                    break
                if not download.partial.begun:
                    download.release()  # so that it does not count against the balance while it waits
            if item.ended:
                self._fruitless = 0
                del self.downloads[item]
                self._save([item])
                await self._placing.share_lent_versions()
        except sqlite3.OperationalError as error:
            log.warning("cannot note the progress of %s: %s", self._job.title, error)

    async def _try_bundle(self, items: list[Item]) -> None:
        claim, claims = self._claim(items, {}), self._common.claims

        def on_start(provider: str, name: str) -> None:
            claims.moving(claim, {provider: name}, may_stop=False)
            self._moving()

        try:
            try:
                async with claims.turn(claim, self.begun.set):
                    await self.bundler.fetch(items, on_start)
            finally:
                self._pending += (item for item in items if not item.ended)
                if saved := [item for item in items if item.ended]:
                    self._note_bundled(saved)
            await self._placing.share_lent_versions()
        except (Refused, DriveAway) as obstacle:
            self._obstacle = obstacle
        except sqlite3.OperationalError as error:
            log.warning("cannot note the progress of %s: %s", self._job.title, error)

    def _note_bundled(self, items: list[Item]) -> None:
        self._fruitless = 0
        for item in items:
            if (earlier := self.downloads.pop(item, None)) and earlier.swarm.assembly:
                earlier.release()
        self._save(items)

    async def _attempt(self, item: Item, claim: Claim) -> None:
        download = self.downloads[item]

        def on_start() -> None:
            sources = download.swarm.sources.values()
            download.providers = {each.ticket.provider: each.name for each in sources} or download.providers
            self._moving()
            self._common.claims.moving(claim, download.providers)

        try:
            await download.attempt(on_start)
        except (Refused, DriveAway) as obstacle:
            self._obstacle = obstacle
        except Postponed as postponed:
            if postponed.hopeful or self._job.retry:
                self._job.problem = str(postponed)
            else:
                item.failure = str(postponed)
        except UserError as error:
            item.failure = str(error)
        if item.failure:
            download.release()

    def _moving(self) -> None:
        self._job.problem = ""
        self.begun.set()
        if self._waited_for:  # whatever this job waited for may be over for others too
            self.wake()
            self._waited_for = ""
