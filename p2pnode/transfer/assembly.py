"""Holds the state that all the sources of one download share while they fetch the file's pieces."""

import asyncio
import time
from collections.abc import Callable, Iterable

from nodekit.tasks import wait_for_event
from nodekit.worker import Threads
from p2pnode.transfer.partial import Partial
from p2pnode.transfer.picker import PATIENCE, Focus, Picker
from protocol.errors import ViolationError
from protocol.files import HASH_SIZE, PIECE_SIZE, PieceList, hash_piece, piece_count


class CorruptError(Exception):
    """A provider sent `size` bytes that do not match the file's ID."""

    def __init__(self, size: int) -> None:
        super().__init__("sent corrupt bytes")
        self.size = size


class Assembly:
    """Verifies and stores the pieces of one file, and hands out the missing pieces to its sources.

    A file of one piece needs no piece list, because hashing the piece gives the list. With `list_first`, the
    list is fetched anyway. Sources ask for no content until `partners_checked` is set.
    """

    def __init__(self, file: str, size: int, partial: Partial, *, list_first: bool = False) -> None:
        self.file = file
        self.size = size
        self.partial = partial
        self.pieces: PieceList | None = None
        self.picker = Picker(size) if size <= PIECE_SIZE and not list_first else None
        self.progressed = time.monotonic()
        self.in_crowd = False  # whether others are known to be downloading it too
        self.partners_checked = (
            asyncio.Event()
        )  # set once the first search for partners is over or is skipped
        self.next_piece = asyncio.Event()  # set, and replaced by a new event, when a piece arrives
        self.listed = asyncio.Event()  # set once there is a valid piece list and a picker
        self.whole = asyncio.Event()
        self._changed = asyncio.Event()
        self._resuming = asyncio.Lock()

    @property
    def complete(self) -> bool:
        return self.pieces is not None and self.picker is not None and self.picker.complete

    @property
    def verified_bytes(self) -> int:
        return self.picker.verified_bytes if self.picker else 0

    @property
    def unclaimed(self) -> int:
        """Return how many missing pieces no source is fetching."""
        return self.picker.unclaimed if self.picker else piece_count(self.size)

    def held(self, size: int) -> int:
        """Return the map of verified pieces, or an empty map if the asker expects a different file size."""
        return self.picker.have if self.picker and self.pieces and size == self.size else 0

    async def use_piece_list(self, hashes: bytes, worker: Threads) -> None:
        """Check a provider's piece list. With the first valid list, find the pieces already on disk."""
        # A false list is rated, and therefore charged, as if only one hash had been received.
        pieces = self._checked(hashes, HASH_SIZE)
        async with self._resuming:
            if self.picker is None:
                have = await worker.run(self.partial.verified_pieces, pieces)
                self.picker, self.progressed = Picker(self.size, have), time.monotonic()
            self.pieces = pieces
            self.listed.set()

    def _checked(self, hashes: bytes, received: int) -> PieceList:
        try:
            return PieceList(self.file, self.size, hashes)
        except ViolationError as error:
            raise CorruptError(received) from error

    def store(self, index: int, piece: memoryview) -> None:
        """Verify a piece and write it. Called from the sources' threads."""
        if self.pieces is None:
            self.pieces = self._checked(hash_piece(piece), len(piece))
        elif not self.pieces.matches(index, piece):
            raise CorruptError(len(piece))
        self.partial.write(index * PIECE_SIZE, piece)

    async def claim(self, source: bytes, most: int, focus: Callable[[], Focus]) -> range:
        """Wait for pieces that this source can fetch and return them, or an empty range once all are here."""
        picker = self.picker
        assert picker is not None
        while (
            not (run := picker.claim(source, most, time.monotonic(), focus=focus())) and not picker.complete
        ):
            await self.wait_for_change()
        return run

    async def wait_for_change(self, seconds: float = PATIENCE / 4) -> None:
        """Wait until a source gives pieces back, the file is complete, or a piece may have become overdue."""
        self._changed.clear()
        await wait_for_event(self._changed, seconds)

    def arrived(self, index: int) -> int:
        assert self.picker is not None
        self.progressed = time.monotonic()
        credited = self.picker.arrived(index)
        self.next_piece.set()
        self.next_piece = asyncio.Event()
        if self.picker.complete:
            self._changed.set()
            self.whole.set()
        return credited

    def give_back(self, source: bytes, pieces: Iterable[int]) -> None:
        assert self.picker is not None
        self.picker.give_back(source, pieces)
        self._changed.set()

    def release(self, source: bytes) -> None:
        if self.picker:
            self.picker.release(source)
            self._changed.set()
