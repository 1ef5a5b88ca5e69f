"""Hearing of changes in shared folders."""

import asyncio
import logging
import os
import threading
from collections.abc import Callable, Collection

import watchfiles

from nodekit.errors import reason
from nodekit.tasks import Tasks, stop
from nodekit.worker import Worker
from p2pnode.shares.places import Place, is_text, is_within

log = logging.getLogger(__name__)

MAX_WATCHED = 20_000  # the shallowest folders; changes in others show at the next periodic rescan
_STEP_MS = 150
_RESTART_PAUSE = 1.0
_FLOOD = 1000  # changes at once; the kernel's queue may have overflowed, and watchfiles would not say so


class Watcher:
    """Watches exactly the folders that were scanned. A recursive watch would follow links out of the share.

    `on_change` is given folders to look at again, each without those below it.
    """

    def __init__(self, on_change: Callable[[Collection[Place]], None]) -> None:
        self._on_change = on_change
        self._wanted: frozenset[Place] = frozenset()
        self._lost: set[Place] = set()  # folders whose watch has ended, so that changes may have been missed
        self._news = asyncio.Event()
        self._warned = False
        self._most = MAX_WATCHED
        self._by_depth: list[Place] = []

    def watch(self, folders: Collection[Place]) -> None:
        self._by_depth = sorted(
            (place for place in folders if is_text(place.local)), key=lambda p: (p.path.count("/"), p)
        )[: self._most]
        if (wanted := frozenset(self._by_depth)) != self._wanted:
            self._wanted = wanted
            self._news.set()

    def _give_way(self, error: Exception, tried: int) -> None:
        """The system's limits on watching are shared with all of the user's programs."""
        is_watch_limit = "watch limit" in str(error)
        if not self._warned:
            self._warned = True
            cause = "raise fs.inotify.max_user_watches" if is_watch_limit else reason(error)
            log.warning(
                "cannot watch all shared folders (%s), so some changes show at the next rescan", cause
            )
        if is_watch_limit:
            self._most = tried // 2
            self.watch(self._by_depth)

    def _watch_again(self, folders: Collection[Place]) -> None:
        self._lost.update(folders)
        self._news.set()

    async def run(self) -> None:
        tasks, worker = Tasks(), Worker("watch", threads=2)
        current: asyncio.Task[None] | None = None
        watched: frozenset[Place] = frozenset()
        try:
            while True:
                await self._news.wait()
                self._news.clear()
                wanted, started, earlier = self._wanted, asyncio.Event(), current
                watched, self._lost = watched - self._lost, set()
                if earlier and self._most < MAX_WATCHED:  # there is no room for both at once
                    await stop(earlier)
                    watched = frozenset()
                current = tasks.spawn(self._watch(wanted, worker, started), "watch")
                await started.wait()
                # The old watch ends only now, so that no change falls between the two.
                if earlier:
                    earlier.cancel()
                self._on_change(wanted - watched)
                watched = wanted
        finally:
            await tasks.close()
            worker.close()

    async def _watch(self, folders: frozenset[Place], worker: Worker, started: asyncio.Event) -> None:
        loop, ending = asyncio.get_running_loop(), threading.Event()
        by_local: dict[str, list[Place]] = {}
        for place in folders:
            by_local.setdefault(place.local, []).append(place)

        def listen() -> None:
            existing = [local for local in by_local if os.access(f"{local}/", os.R_OK)]
            for changes in watchfiles.watch(
                *existing,
                watch_filter=lambda _, path: not os.path.basename(path).startswith("."),
                recursive=False,
                step=_STEP_MS,
                rust_timeout=_STEP_MS,
                yield_on_timeout=True,
                stop_event=ending,
                ignore_permission_denied=False,  # True would hide every error, the watch limit too
                force_polling=False,  # its default under WSL, where it would read every folder thrice a second
                raise_interrupt=False,
            ):
                if not started.is_set():
                    loop.call_soon_threadsafe(started.set)
                # An event on a watched folder itself means that it was replaced, and its watch with it.
                touched = {local for _, path in changes for local in (os.path.dirname(path), path)}
                if len(changes) >= _FLOOD:
                    touched = set(by_local)
                if places := [place for local in touched for place in by_local.get(local, ())]:
                    loop.call_soon_threadsafe(self._on_change, places)
                deleted = {path for kind, path in changes if kind == watchfiles.Change.deleted}
                if gone := {place.path for path in deleted for place in by_local.get(path, ())}:
                    lost = [place for place in folders if is_within(place.path, gone)]
                    loop.call_soon_threadsafe(self._watch_again, lost)

        work = worker.start(listen)
        try:
            await asyncio.shield(work)
        except (OSError, RuntimeError) as error:
            # watchfiles tells the system's limits from its other errors by their words alone.
            if type(error) is OSError or "Error creating" in str(error):
                self._give_way(error, len(folders))
                return
            self._lost.update(
                folders
            )  # a folder went away just now, or a name that is not UTF-8 broke the watch
        finally:
            ending.set()
            started.set()
            if not work.done():
                await asyncio.wait([work])
            work.exception()
        await asyncio.sleep(_RESTART_PAUSE)
        asyncio.get_running_loop().call_soon(self._news.set)
