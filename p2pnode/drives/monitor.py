"""Runs blocking calls on the user's drives, and detects a drive that is unmounted or has stopped answering.

A slow call is no sign of trouble, since hashing a film takes minutes. So while a call runs, its drive is
probed once a second with a query for its free space. If a probe goes unanswered for `PATIENCE` seconds, every
caller that waits on the drive gets `DriveAway`. No further call starts on that drive until the probe is
answered.
"""

import asyncio
import contextlib
import os
import shutil
import time
from collections.abc import Callable, Collection
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, TypeVarTuple

from nodekit.cli.spelling import quoted
from nodekit.errors import UserError
from nodekit.storage.home import Remembered
from nodekit.tasks import await_uninterrupted
from p2pnode.drives.mounts import Mount, Mounts, upwards
from p2pnode.drives.threads import Pool

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")

PATIENCE = 10.0  # seconds; long enough for most sleeping disks to spin up
_TICK = 1.0
_TRACKING_INTERVAL = 5.0


class DriveAway(Exception):
    """The drive is unmounted or does not answer.

    This is not an OSError, so that the failure is never blamed on a provider or a connection.
    """


class _Probe(NamedTuple):
    answer: Future[Any]
    asked: float


class _Call(NamedTuple):
    # Returns the mount points that the call uses. It is a function because the table of mounts may be out of
    # date when the call starts.
    drives: Callable[[], Collection[str]]
    started: float


def _identity(folder: str) -> list[int]:
    status = os.stat(folder)
    return [status.st_dev, status.st_ino]


class Drives:
    def __init__(self, home: Path, remembered: Remembered) -> None:
        self.mounts = Mounts.read()
        self._home = os.path.realpath(home)
        self._remembered = remembered
        # The mount points of the drives that have held a share or a download, each with its `_identity`.
        self._known: dict[str, list[int]] = dict(remembered.get("drives", {}))
        self._loop = asyncio.get_running_loop()
        self._pool = Pool()
        self._probes: dict[str, _Probe] = {}
        self._calls: dict[asyncio.Future[Any], _Call] = {}
        self._timer: asyncio.TimerHandle | None = None

    # These methods must be called from a thread.

    def require(self, folder: str) -> Mount:
        """Return the drive that holds a folder, which need not exist. Raises DriveAway if it is unmounted."""
        self.mounts = mounts = Mounts.read()
        if self._awaited(folder, mounts):
            os.path.exists(os.path.join(folder, os.curdir))  # this makes an automounter mount the drive
            self.mounts = mounts = Mounts.read()
        mount = mounts.holding(folder)
        if point := self._awaited(folder, mounts):
            # A sandbox can show a plain folder as a mount point. If the peer later runs outside the sandbox,
            # the folder has the same device and inode, and so is not a missing drive.
            with contextlib.suppress(OSError):
                if _identity(point) == self._known.get(point):
                    return mount
            raise DriveAway(
                f"the drive at {point} is not mounted; if it is gone for good, run "
                f"'p2pnode forget-drive {quoted(point)}'"
            )
        if mount.point not in self._known and self.is_removable(mount):
            with contextlib.suppress(OSError):
                self.expect(mount.point, _identity(mount.point))
        return mount

    def expect(self, point: str, identity: list[int]) -> None:
        """Remember a folder as a mount point, so that nothing below it is used while its drive is missing."""
        self._known[point] = identity
        self._from_thread(self._remember)

    # These methods may be called from a thread or on the event loop.

    def is_removable(self, mount: Mount) -> bool:
        """Say whether a drive could disappear while the peer runs.

        The drive that holds the peer's home cannot, and neither can the drives mounted above it.
        """
        return bool(mount.kind) and mount.point not in upwards(self._home)

    def unmounted(self, local: str) -> str | None:
        """Return the mount point of this path's drive if the drive was missing at the last check, or None."""
        return self._awaited(local, self.mounts)

    def _awaited(self, local: str, mounts: Mounts) -> str | None:
        for folder in upwards(local):
            if folder in mounts.by_point:
                break
            if folder in self._known and folder not in upwards(self._home):
                return folder
        return None

    def is_hung(self, local: str) -> bool:
        return bool(self._probes) and self._is_overdue(self.mounts.holding(local).point)

    def _is_overdue(self, point: str) -> bool:
        probe = self._probes.get(point)
        return probe is not None and not probe.answer.done() and time.monotonic() - probe.asked > PATIENCE

    def _from_thread(self, call: Callable[[], object]) -> None:
        with contextlib.suppress(RuntimeError):  # the daemon has stopped meanwhile
            self._loop.call_soon_threadsafe(call)

    # These methods must be called on the event loop.

    def worker(self, *paths: str | Path) -> "DriveWorker":
        """Return a worker for calls that touch these paths. The paths must contain no symbolic links."""
        return DriveWorker(self, *map(str, paths))

    async def resolve(self, path: Path) -> Path:
        """Return the path with its symbolic links resolved. Raises DriveAway."""

        def drives() -> list[str]:
            return [self.mounts.holding(str(path)).point, str(path)]  # a link may lead to another drive

        return Path(await asyncio.shield(self.start(drives, lambda: os.path.realpath(path))))

    def forget(self, point: Path) -> None:
        """Treat the mount point of a missing drive as a plain folder from now on."""
        if self.unmounted(str(point)) != str(point):
            missing = ", ".join(each for each in sorted(self._known) if self.unmounted(each)) or "none"
            raise UserError(
                f"no known drive is missing at {point}; those that are not mounted now: {missing}"
            )
        del self._known[str(point)]
        self._remember()

    async def keep_track_of(self, folder: Path) -> None:
        """Check regularly which drive holds a folder, and remember its mount point.

        The peer thus learns of a drive even if it is mounted only for a while, and is not used in that time.
        """
        while True:
            with contextlib.suppress(DriveAway):
                local = await self.resolve(folder)
                await asyncio.shield(self.worker(local).start(self.require, str(local)))
            await asyncio.sleep(_TRACKING_INTERVAL)

    def _remember(self) -> None:
        self._remembered.note(drives=dict(self._known))

    def unattended(self, work: Callable[[], object]) -> None:
        """Start a clean-up in a thread without waiting for it. It completes whenever its drive answers."""
        self._pool.submit(work)

    def start(
        self, drives: Callable[[], Collection[str]], work: Callable[[], Result]
    ) -> asyncio.Future[Result]:
        """Run `work` in a thread. The returned future fails with DriveAway if one of `drives` hangs."""
        outcome: asyncio.Future[Result] = self._loop.create_future()
        # Retrieve any exception, so that asyncio logs no warning if the caller ignores the outcome.
        outcome.add_done_callback(lambda _: outcome.cancelled() or outcome.exception())
        if self._probes and self._give_up_if_hung(outcome, drives()):
            return outcome

        def pass_on(done: Future[Result]) -> None:
            self._calls.pop(outcome, None)
            if not outcome.done():
                error = done.exception()
                outcome.set_exception(error) if error else outcome.set_result(done.result())

        self._calls[outcome] = _Call(drives, time.monotonic())
        self._timer = self._timer or self._loop.call_later(_TICK, self._tick)
        self._pool.submit(work).add_done_callback(lambda done: self._from_thread(lambda: pass_on(done)))
        return outcome

    def _give_up_if_hung(self, outcome: asyncio.Future[Any], points: Collection[str]) -> bool:
        point = next(filter(self._is_overdue, points), None)
        if point and not outcome.done():
            outcome.set_exception(DriveAway(f"the drive at {point} does not answer"))
        return point is not None

    def _tick(self) -> None:
        now = time.monotonic()
        self._probes = {point: probe for point, probe in self._probes.items() if not probe.answer.done()}
        for outcome, call in list(self._calls.items()):
            if self._give_up_if_hung(outcome, points := call.drives()):
                del self._calls[outcome]
            elif now - call.started > _TICK / 2:
                for point in set(points) - self._probes.keys():
                    self._probes[point] = _Probe(self._pool.submit(partial(self._ask, point)), now)
        self._timer = self._loop.call_later(_TICK, self._tick) if self._calls else None

    def _ask(self, point: str) -> None:
        """Probe a drive by asking for its free space, which no system answers from a cache.

        An error also counts as an answer.
        """
        self.mounts = Mounts.read()
        shutil.disk_usage(point)


class DriveWorker:
    """Runs blocking calls in threads.

    If one of the worker's drives hangs, the call raises DriveAway, although its thread keeps running.
    """

    def __init__(self, monitor: Drives, *paths: str) -> None:
        self._monitor = monitor
        self._paths = paths

    def _drives(self) -> set[str]:
        return {self._monitor.mounts.holding(path).point for path in self._paths}

    def enter(self, local: str) -> Mount | None:
        """Declare the path that a running call will touch next, and return that path's drive.

        A call that moves between drives uses this so that the right drive is probed. None means that the
        drive hangs, and the call must skip the path.
        """
        if self._monitor.is_hung(local):
            return None
        self._paths = (local,)
        return self._monitor.mounts.holding(local)

    def start(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> asyncio.Future[Result]:
        return self._monitor.start(self._drives, lambda: work(*arguments))

    async def run(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        """Run `work` in a thread and return its result.

        Cancellation waits for `work` to end, so that nothing is closed while `work` still uses it.
        """
        return await await_uninterrupted(self.start(work, *arguments))
