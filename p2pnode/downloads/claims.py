"""Which files are being fetched just now."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

MAX_ACTIVE = 16  # files and bundles, over all jobs


class Claims:
    """One download at a time for each content: the next then finds it on disk."""

    def __init__(self) -> None:
        self._held: dict[str, asyncio.Event] = {}
        self._active = asyncio.Semaphore(MAX_ACTIVE)

    @contextlib.asynccontextmanager
    async def on(self, *files: str) -> AsyncIterator[None]:
        """They are taken all at once, so that no two claims wait for each other."""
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
