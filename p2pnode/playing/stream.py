"""Reads one file of a download for a player, from its verified pieces or from the saved file.

A stream looks the download up again for each piece. It therefore follows the download through a pause, a new
attempt, and the move from the partial file to the saved one.
"""

import asyncio
import contextlib
import os
import time
from collections.abc import AsyncGenerator, Callable
from io import FileIO
from pathlib import Path
from typing import TypeVar

from nodekit.errors import NotYetError, UserError, reason
from nodekit.tasks import wait_for_event
from p2pnode.downloads.jobs import Item, Job
from p2pnode.downloads.queue import Queue
from p2pnode.downloads.sources.swarm import Swarm
from p2pnode.drives.monitor import DriveAway, Drives
from p2pnode.shares.reading import open_regular, read_fully
from p2pnode.transfer.assembly import Assembly
from p2pnode.transfer.readers import Reader, Readers
from protocol.files import PIECE_SIZE, piece_length
from protocol.paths import base_name

Result = TypeVar("Result")

_POLL = 0.05  # seconds between looks at the download, and at whether the player is still there
_IDLE_POLL = 0.25  # the same, while the download is paused or cannot progress
_ASSEMBLIES_KEPT = 16
_UNREADABLE_FOR = 30.0  # seconds after which a verified piece that cannot be read ends the stream


class Stream:
    """One request's view of a file. Call `size` before `chunks`, and `close` at the end.

    All streams share `assemblies`, in which they keep the latest of each file. `has_left` says whether the
    player has hung up. The methods then raise ConnectionError. They raise UserError if the file will not arrive or
    cannot be read.
    """

    def __init__(
        self,
        queue: Queue,
        readers: Readers,
        drives: Drives,
        job: Job,
        item: Item,
        assemblies: dict[Item, Assembly],
        has_left: Callable[[], bool] = bool,
    ) -> None:
        self._queue = queue
        self._readers = readers
        self._drives = drives
        self._job = job
        self._item = item
        self._has_left = has_left
        self._assemblies = assemblies
        self._assembly = assemblies.get(item)
        self._saved: FileIO | None = None
        self._was_hurried = False

    @property
    def name(self) -> str:
        """The file's name. For a file that was asked for by its ID, that comes from a provider."""
        swarm = self._swarm()
        return base_name(self._item.path or (swarm and swarm.remote_path) or "file")

    @property
    def known_size(self) -> int | None:
        """The file's size once it is confirmed. Until then, the item's size is only a claim."""
        if self._item.saved:
            return self._item.size
        return assembly.size if (assembly := self._latest_assembly()) else None

    def require_hope(self) -> None:
        """Raise UserError if the file has not arrived and its download has ended."""
        job, item = self._job, self._item
        if not item.saved and (item.failure or job.state not in ("running", "paused")):
            ending = "was " + job.state if job.state in ("cancelled", "refused") else "failed"
            cause = item.failure or job.problem
            raise UserError(f"the download of {self.name} {ending}{cause and ': '}{cause}")

    async def size(self, patience: float) -> int:
        """Wait until the size is confirmed, and return it. Raises NotYetError after `patience` seconds."""
        deadline = time.monotonic() + patience
        while (size := self.known_size) is None:
            if time.monotonic() > deadline:
                why = "it is paused" if self._job.state == "paused" else self._job.problem
                raise NotYetError(f"the download of {self.name} has not begun{why and ': '}{why}")
            if not self._readers.focus(self._item.file).positions:
                self._readers.expect(self._item.file)
            await self._wait()
        if self._item.saved:
            await self._saved_file(size)
        else:
            self.require_hope()
        return size

    async def chunks(self, wanted: range, size: int) -> AsyncGenerator[memoryview, None]:
        """Yield the wanted bytes, at most one piece at a time, waiting for those that have not arrived."""
        file, offset = self._item.file, wanted.start
        with self._readers.reading(file, offset // PIECE_SIZE) as reader:
            while offset < wanted.stop:
                reader.piece, within = divmod(offset, PIECE_SIZE)
                chunk = (await self._piece(file, size, reader))[within : within + wanted.stop - offset]
                offset += len(chunk)
                reader.piece = offset // PIECE_SIZE
                yield chunk

    def close(self) -> None:
        if self._saved:
            self._drives.unattended(self._saved.close)

    async def _piece(self, file: str, size: int, reader: Reader) -> memoryview:
        index, failing_since = reader.piece, None
        try:
            while True:
                if self._item.file != file:
                    raise UserError(f"{self.name} has changed at its owner; play it again")
                if self._item.saved:
                    return await self._from_saved(size, index)
                assembly = self._latest_assembly()
                if assembly and assembly.held(size) >> index & 1:
                    reader.waiting_since = None
                    if piece := await self._from_partial(assembly, index):
                        return piece
                    # Most likely the file has just been given its name, which the item will soon show.
                    failing_since = failing_since or time.monotonic()
                    if time.monotonic() - failing_since > _UNREADABLE_FOR:
                        raise UserError(f"the unfinished file of {self.name} cannot be read")
                else:
                    reader.waiting_since = reader.waiting_since or time.monotonic()
                await self._wait()
        finally:
            reader.waiting_since = None

    def _swarm(self) -> Swarm | None:
        runner = self._queue.runners.get(self._job)
        download = runner.downloads.get(self._item) if runner else None
        return download.swarm if download else None

    def _latest_assembly(self) -> Assembly | None:
        """Return the download's assembly. A paused download has none, so the last one seen is kept."""
        swarm = self._swarm()
        if swarm and swarm.assembly and swarm.assembly.pieces:
            self._assemblies.pop(self._item, None)
            self._assembly = self._assemblies[self._item] = swarm.assembly
            if len(self._assemblies) > _ASSEMBLIES_KEPT:
                del self._assemblies[next(iter(self._assemblies))]
        return self._assembly if self._assembly and self._assembly.file == self._item.file else None

    async def _wait(self) -> None:
        """Wait for a moment, or until a piece arrives. A file that has not been started is fetched next."""
        if self._has_left():
            raise ConnectionError("the player has left")
        self.require_hope()
        swarm, is_running = self._swarm(), self._job.state == "running"
        is_moving = bool(swarm and swarm.sources)
        # A paused download stays paused, because a player that asks again by itself must not undo that.
        if is_running and not (is_moving or self._was_hurried or self._item.saved):
            self._was_hurried = True
            self._queue.front(self._job, self._item)
        pause = _POLL if is_moving or (is_running and not self._job.problem) else _IDLE_POLL
        await wait_for_event(self._assembly.next_piece if self._assembly else asyncio.Event(), pause)

    async def _from_partial(self, assembly: Assembly, index: int) -> memoryview | None:
        """Read a piece and check it again, since any program may have changed the partial file."""

        def read() -> memoryview | None:
            with contextlib.suppress(OSError), open_regular(assembly.partial.path) as file:
                piece = _read_piece(file, assembly.size, index)
                return piece if assembly.pieces and assembly.pieces.matches(index, piece) else None
            return None

        return await self._on_drive(assembly.partial.path, read)

    async def _from_saved(self, size: int, index: int) -> memoryview:
        file = await self._saved_file(size)
        piece = await self._on_drive(Path(file.name), lambda: _read_piece(file, size, index))
        if len(piece) < piece_length(size, index):
            raise UserError(f"{file.name} was cut short")
        return piece

    async def _saved_file(self, size: int) -> FileIO:
        if self._saved is None:
            path = self._item.saved
            assert path is not None
            self._saved = await self._on_drive(path, lambda: _open_saved(path, size))
        return self._saved

    async def _on_drive(self, path: Path, work: Callable[[], Result]) -> Result:
        try:
            return await self._drives.worker(path).start(work)
        except (OSError, DriveAway) as error:
            raise UserError(f"cannot read {self._item.saved or self.name}: {reason(error)}") from error


def _read_piece(file: FileIO, size: int, index: int) -> memoryview:
    file.seek(index * PIECE_SIZE)
    return read_fully(file, memoryview(bytearray(piece_length(size, index))))


def _open_saved(path: Path, size: int) -> FileIO:
    """Open a saved file, unless its size has changed or a symbolic link now leads its path elsewhere."""
    file = open_regular(path)
    if os.path.realpath(path) != str(path) or os.fstat(file.fileno()).st_size != size:
        file.close()
        raise UserError(f"{path} is no longer the file that was downloaded")
    return file
