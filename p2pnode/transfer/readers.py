"""Tracks where players are reading the files that are still arriving, so that those pieces are fetched first.

A reader is one request of a player. Downloads look here to choose their next pieces, and to learn whether to
leave a provider to a file that is being played.
"""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from p2pnode.transfer.assembly import Assembly
from p2pnode.transfer.picker import Focus

# Seconds for which a file still counts as played after its last reader has left. Many players read in short
# requests, with pauses between them.
LINGER = 15.0
# A played file that gets no piece for this many seconds no longer holds other downloads back.
STALLED = 20.0


@dataclass(eq=False)
class Reader:
    piece: int  # the piece that it reads next
    opened: float
    waiting_since: float | None = None  # set while that piece is missing


class Readers:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._open: dict[str, list[Reader]] = {}  # by file, oldest first
        self._left: dict[str, Reader] = {}  # by file: where its last reader stopped, and when
        self._feeds: list[tuple[str, Assembly]] = []  # each running source's provider, and what it fetches

    @contextlib.contextmanager
    def reading(self, file: str, piece: int) -> Iterator[Reader]:
        reader = Reader(piece, self._clock())
        self._open.setdefault(file, []).append(reader)
        try:
            yield reader
        finally:
            self._open[file].remove(reader)
            if not self._open[file]:
                del self._open[file]
            self.expect(file, reader.piece)

    def expect(self, file: str, piece: int = 0) -> None:
        """Treat a file as played from this piece for a while, although nobody is reading it now."""
        now = self._clock()
        self._left = {each: left for each, left in self._left.items() if now - left.opened < LINGER}
        self._left[file] = Reader(piece, now)

    @contextlib.contextmanager
    def fed(self, assembly: Assembly, provider: str) -> Iterator[None]:
        """Note that a provider is sending this file, for the duration of the block."""
        self._feeds.append(feed := (provider, assembly))
        try:
            yield
        finally:
            self._feeds.remove(feed)

    def _of(self, file: str) -> list[Reader]:
        left = self._left.get(file)
        return self._open.get(file) or ([left] if left and self._clock() - left.opened < LINGER else [])

    def focus(self, file: str) -> Focus:
        return Focus(self.awaited(file), [reader.piece for reader in reversed(self._of(file))])

    def awaited(self, file: str, at_least: float = 0.0) -> list[int]:
        """Return the pieces for which readers have waited at least so many seconds, the longest wait first."""
        waits = [(r.waiting_since, r.piece) for r in self._open.get(file, ()) if r.waiting_since is not None]
        return [piece for since, piece in sorted(waits) if self._clock() - since >= at_least]

    def preferred_to(self, file: str, provider: str | None) -> list[str]:
        """Return the played files that should get a provider's bandwidth before `file` does.

        With None, that is any provider's. No file is preferred to one that is being played itself.
        """
        if not (self._open or self._left) or self._of(file):
            return []
        return [
            assembly.file
            for sender, assembly in self._feeds
            if provider in (None, sender)
            and (readers := self._of(assembly.file))
            and not assembly.complete
            and self._clock() - max(assembly.progressed, readers[-1].opened) < STALLED
        ]
