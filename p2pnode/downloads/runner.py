"""Runs one job: lists its folder, fetches its files, and waits when no progress is possible.

The runner works in rounds. In each round, a few worker tasks try the unfinished files. A refusal or an
unavailable drive ends the round early. The runner then waits, and starts another round.
"""

import asyncio
import logging
import sqlite3
import time
from collections import deque

from nodekit.errors import NotYetError, UserError
from nodekit.text import counted
from p2pnode.downloads.bundler import Bundler
from p2pnode.downloads.claims import Claims
from p2pnode.downloads.context import Context
from p2pnode.downloads.download import Download
from p2pnode.downloads.jobs import Item, Job, JobStore, State
from p2pnode.downloads.sources.swarm import Postponed
from p2pnode.drives.monitor import DriveAway
from p2pnode.search.finder import Finder, NoSuchFolder
from p2pnode.uplink.link import Disconnected
from p2pnode.uplink.standing import Refused

log = logging.getLogger(__name__)

FILES_AT_ONCE = 8  # of one job
# A round ends after this many failed retries in a row, so that waiting costs no more for a large folder than
# for a small one.
_FRUITLESS_RETRIES = 64
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 3.0
# Even a job without retries waits this many seconds for the folder's owner to finish listing its files.
_BRIEF_WAIT = 30.0


class Runner:
    """Runs one job. `begun` is set as soon as the job starts to transfer, has to wait, or ends."""

    def __init__(self, context: Context, finder: Finder, store: JobStore, job: Job, claims: Claims) -> None:
        self.downloads: dict[Item, Download] = {}
        self.bundler = Bundler(context, job)
        self.begun = asyncio.Event()
        self._context = context
        self._finder = finder
        self._store = store
        self._job = job
        self._claims = claims
        self._obstacle: Refused | DriveAway | None = None  # a problem that stops all of the job's files
        self._pending: deque[Item] = deque()
        self._small: deque[Item] = deque()  # small files that have not been tried in a bundle yet
        self._workers: list[asyncio.Task[None]] = []
        self._fruitless = 0

    async def run(self) -> None:
        job, pause, began = self._job, _FIRST_PAUSE, time.monotonic()
        while True:
            self._obstacle = None
            try:
                if await self._round():
                    break
            except Refused as refusal:
                if not job.retry:
                    await self.end("refused", str(refusal))
                    return
                await self._wait(str(refusal), max(refusal.cooldown, _FIRST_PAUSE))
            except (Disconnected, DriveAway, sqlite3.OperationalError) as error:
                await self._wait(str(error), _LONGEST_PAUSE)
            except UserError as error:  # the folder could not be listed; its owner may be offline
                is_brief = isinstance(error, NotYetError) and time.monotonic() < began + _BRIEF_WAIT
                if isinstance(error, NoSuchFolder) or not (job.retry or is_brief):
                    await self.end("failed", str(error))
                    return
                await self._wait(str(error), pause)
                pause = min(1.5 * pause, _LONGEST_PAUSE)
            else:
                await self._wait(job.problem, pause)
                pause = min(1.5 * pause, _LONGEST_PAUSE)
        failed = [item for item in job.items if item.failure]
        summary = f"{len(failed)} of {counted(len(job.items), 'file')} failed"
        problem = "" if not failed else summary if len(job.items) > 1 else str(failed[0].failure)
        await self.end("failed" if failed else "done", problem)

    def hurry(self, item: Item) -> None:
        for waiting in (self._pending, self._small):
            if item in waiting:
                waiting.remove(item)
                self._pending.appendleft(item)

    async def end(self, state: State, problem: str) -> None:
        for download in self.downloads.values():
            download.release()
        self.downloads.clear()
        await self._context.reports.flush()  # so that the standing is up to date when `get` returns
        self._job.state, self._job.problem = state, problem
        self.begun.set()
        try:
            self._store.save(self._job, [])
        except sqlite3.OperationalError as error:
            log.warning("cannot note the end of %s: %s", self._job.title, error)
        log.info("download of %s: %s%s", self._job.title, state, problem and f" ({problem.splitlines()[0]})")

    async def _wait(self, why: str, seconds: float) -> None:
        self._job.problem = why
        self.begun.set()
        await asyncio.sleep(seconds)

    async def _round(self) -> bool:
        """Try the unfinished files, from where the last round stopped, and say whether all have ended."""
        if not self._job.listed:
            await self._list()
        # Resolve symbolic links again, which was impossible if the drive hung when the job was queued.
        if not self.downloads:
            self._job.destination = await self._context.drives.resolve(self._job.destination)
        pending, small = self._pending, self._small
        if not pending and not small:
            for item in self._job.items:
                if not item.ended:
                    (small if self.bundler.suits(item) else pending).append(item)
        self._fruitless = 0
        async with asyncio.TaskGroup() as group:
            self._start_workers(group)
        if self._obstacle:
            pending.clear()
            small.clear()
            raise self._obstacle
        return all(item.ended for item in self._job.items)

    async def _list(self) -> None:
        job = self._job
        assert job.folder is not None
        _, entries = await self._finder.browse(job.folder, recursive=True)
        above = job.folder.path[: job.folder.path.rfind("/") + 1]
        job.set_items(Item(n, e.file, e.size, e.path.removeprefix(above)) for n, e in enumerate(entries))
        job.listed = True
        try:
            self._store.save(job, job.items)
        except sqlite3.OperationalError:
            job.listed = False
            raise

    def _start_workers(self, group: asyncio.TaskGroup) -> None:
        self._workers = [worker for worker in self._workers if not worker.done()]
        for _ in range(min(FILES_AT_ONCE - len(self._workers), len(self._pending) + len(self._small))):
            self._workers.append(group.create_task(self._work(group), name="download"))

    async def _work(self, group: asyncio.TaskGroup) -> None:
        while (self._pending or self._small) and not self._obstacle and self._fruitless < _FRUITLESS_RETRIES:
            if not self._pending:
                await self._try_bundle(self.bundler.take(self._small))
                self._start_workers(group)  # for the files that did not arrive in the bundle
                continue
            item = self._pending.popleft()
            if item in self.downloads:
                self._fruitless += 1
            else:
                self.downloads[item] = Download(self._context, self._job, item)
            try:
                async with self._claims.on(item.file):
                    await self._attempt(item)
                if item.ended:
                    self._fruitless = 0
                    del self.downloads[item]
                    self._store.save(self._job, [item])
            except sqlite3.OperationalError as error:
                log.warning("cannot note the progress of %s: %s", self._job.title, error)
            if not self._context.dispatcher.is_usable and not item.ended:
                return

    async def _try_bundle(self, items: list[Item]) -> None:
        try:
            try:
                async with self._claims.on(*(item.file for item in items)):
                    await self.bundler.fetch(items, self._moving)
            finally:
                self._pending += (item for item in items if not item.ended)
                if saved := [item for item in items if item.ended]:
                    self._note_bundled(saved)
        except (Refused, DriveAway) as obstacle:
            self._obstacle = obstacle
        except sqlite3.OperationalError as error:
            log.warning("cannot note the progress of %s: %s", self._job.title, error)

    def _note_bundled(self, items: list[Item]) -> None:
        self._fruitless = 0
        for item in items:
            if (earlier := self.downloads.pop(item, None)) and earlier.swarm.assembly:
                earlier.release()
        self._store.save(self._job, items)

    async def _attempt(self, item: Item) -> None:
        download = self.downloads[item]
        try:
            await download.attempt(self._moving)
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
