"""Runs calls on the user's drives, and says when a drive is unmounted or has stopped answering.

A slow call is no sign of trouble, since hashing a film takes minutes. So while a call lasts, its drive is asked
once a second how much room it has. If that question goes unanswered for `PATIENCE` seconds, everybody who waits on
that drive gets `DriveAway`, and no further call is started there until the answer comes.
"""

import asyncio
import contextlib
import os
import shlex
import shutil
import time
from collections.abc import Callable, Collection
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, TypeVarTuple

from nodekit.errors import UserError
from nodekit.storage.home import Remembered
from nodekit.tasks import to_the_end
from p2pnode.drives.mounts import Mount, Mounts, upwards
from p2pnode.drives.threads import Pool

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")

PATIENCE = 10.0  # seconds; long enough for most sleeping disks to spin up
_TICK = 1.0
_TRACKING_INTERVAL = 5.0


class DriveAway(Exception):
    """The drive cannot be used just now. This is no OSError, so that it is never blamed on a provider or a link."""


class _Probe(NamedTuple):
    answer: Future[Any]
    asked: float


class _Call(NamedTuple):
    # Asked for late, since the table of mounts may be out of date at first.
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

    # In a thread

    def require(self, folder: str) -> Mount:
        """The drive that holds a folder, which need not exist. Raises DriveAway if that drive is not mounted."""
        self.mounts = mounts = Mounts.read()
        if self._awaited(folder, mounts):
            os.path.exists(os.path.join(folder, os.curdir))  # which has an automounter mount it
            self.mounts = mounts = Mounts.read()
        mount = mounts.holding(folder)
        if point := self._awaited(folder, mounts):
            # A sandbox can show a plain folder as a mount point. Outside it, the folder is still the same one.
            with contextlib.suppress(OSError):
                if _identity(point) == self._known.get(point):
                    return mount
            raise DriveAway(
                f"the drive at {point} is not mounted; if it is gone for good, run: "
                f"p2pnode forget-drive {shlex.quote(point)}"
            )
        if mount.point not in self._known and self.is_removable(mount):
            with contextlib.suppress(OSError):
                self.expect(mount.point, _identity(mount.point))
        return mount

    def expect(self, point: str, identity: list[int]) -> None:
        """From now on, nothing below this folder is used unless a drive is mounted there."""
        self._known[point] = identity
        self._from_thread(self._remember)

    # In a thread, or on the event loop

    def is_removable(self, mount: Mount) -> bool:
        """The drive of the peer's own home, and those above it, are there for as long as the peer runs."""
        return bool(mount.kind) and mount.point not in upwards(self._home)

    def unmounted(self, local: str) -> str | None:
        """The mount point of the drive that should hold this path, if that drive was missing at the last look."""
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

    # On the event loop

    def worker(self, *paths: str | Path) -> "DriveWorker":
        """For calls that touch these paths, which must hold no links."""
        return DriveWorker(self, *map(str, paths))

    async def resolve(self, path: Path) -> Path:
        """A path with its links followed. Raises DriveAway."""

        def drives() -> list[str]:
            return [self.mounts.holding(str(path)).point, str(path)]  # a link may lead to another drive

        return Path(await asyncio.shield(self.start(drives, lambda: os.path.realpath(path))))

    def forget(self, point: Path) -> None:
        """Take a folder where a drive used to be mounted for a plain folder."""
        if self.unmounted(str(point)) != str(point):
            missing = ", ".join(each for each in sorted(self._known) if self.unmounted(each)) or "none"
            raise UserError(f"no drive is awaited at {point}; those that are not mounted now: {missing}")
        del self._known[str(point)]
        self._remember()

    async def keep_track_of(self, folder: Path) -> None:
        """Learn which drive holds a folder, even if it is mounted only for a while and nothing uses it then."""
        while True:
            with contextlib.suppress(DriveAway):
                local = await self.resolve(folder)
                await asyncio.shield(self.worker(local).start(self.require, str(local)))
            await asyncio.sleep(_TRACKING_INTERVAL)

    def _remember(self) -> None:
        self._remembered.note(drives=dict(self._known))

    def unattended(self, work: Callable[[], object]) -> None:
        """Start a clean-up that nobody waits for. It runs whenever its drive answers."""
        self._pool.submit(work)

    def start(
        self, drives: Callable[[], Collection[str]], work: Callable[[], Result]
    ) -> asyncio.Future[Result]:
        outcome: asyncio.Future[Result] = self._loop.create_future()
        outcome.add_done_callback(lambda _: outcome.cancelled() or outcome.exception())  # nobody need ask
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
        """No system answers this from its cache. An error is an answer too."""
        self.mounts = Mounts.read()
        shutil.disk_usage(point)


class DriveWorker:
    """Runs blocking calls in threads. If one of its drives hangs, a call raises DriveAway while its thread lives on."""

    def __init__(self, monitor: Drives, *paths: str) -> None:
        self._monitor = monitor
        self._paths = paths

    def _drives(self) -> set[str]:
        return {self._monitor.mounts.holding(path).point for path in self._paths}

    def enter(self, local: str) -> Mount | None:
        """A call that goes from drive to drive says where it goes next. It must pass over a path that gives None."""
        if self._monitor.is_hung(local):
            return None
        self._paths = (local,)
        return self._monitor.mounts.holding(local)

    def start(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> asyncio.Future[Result]:
        return self._monitor.start(self._drives, lambda: work(*arguments))

    async def run(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        """Cancelling this waits for the call to end, so that nothing that it uses is closed under it."""
        return await to_the_end(self.start(work, *arguments))
