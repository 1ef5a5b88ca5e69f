"""Tracks which files are being fetched, and limits how many are fetched at once."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

MAX_ACTIVE = 16  # files and bundles that are fetched at once, over all jobs


class Claims:
    """Allows one download of a file ID at a time, so that the next one finds the file on disk."""

    def __init__(self) -> None:
        self._held: dict[str, asyncio.Event] = {}
        self._active = asyncio.Semaphore(MAX_ACTIVE)

    @contextlib.asynccontextmanager
    async def on(self, *files: str) -> AsyncIterator[None]:
        """Wait until no other download is fetching these files, and reserve them for the block.

        All the files are reserved in one step, so that two claims cannot deadlock.
        """
        while other := next(filter(None, map(self._held.get, files)), None):
            await other.wait()
        self._held |= dict.fromkeys(files, over := asyncio.Event())
        try:
            async with self._active:
                yield
        finally:
            for file in set(files):
                del self._held[file]
            over.set()
