"""Finds a file's true size among the sizes that members list for it.

The size in a listing, a search result or a link is only a claim. The file ID is a hash that covers the size,
so a piece list that matches the ID confirms the size. For a file of one piece, the piece itself confirms it.
"""

import asyncio
import time
from collections.abc import Collection
from typing import Any

from nodekit.tasks import stop
from p2pnode.transfer.assembly import Assembly
from protocol.records import Ticket

_SILENCE = 5.0  # seconds without a confirmation, after which the providers of other sizes are asked too


class Sizing:
    """Tracks the sizes being tried. Until one is confirmed, each has its own assembly in `candidates`."""

    def __init__(self, claimed: int | None) -> None:
        self.claimed = claimed
        self.confirmed: int | None = None
        self.candidates: dict[int, Assembly] = {}
        self._tickets: dict[tuple[str, int], Ticket] = {}  # the latest, by provider and size

    def sizes_to_ask_for(self, *, is_running: bool) -> list[int | None]:
        """Return the sizes to ask for, in order, until one finds a provider. None means any size."""
        if self.confirmed or self.claimed is None:
            return [self.confirmed]
        is_silent = all(time.monotonic() - each.progressed > _SILENCE for each in self.candidates.values())
        return [self.claimed, None] if is_silent or not is_running else [self.claimed]

    def note(self, ticket: Ticket) -> None:
        self._tickets[ticket.provider, ticket.size] = ticket

    async def wait(self, sources: Collection[asyncio.Task[Any]], seconds: float) -> None:
        """Wait until a source ends, a candidate gets its piece list, or the time is up."""
        unlisted = (each for each in self.candidates.values() if not each.partners_checked.is_set())
        lists = [asyncio.create_task(each.listed.wait(), name="piece list") for each in unlisted]
        try:
            await asyncio.wait([*sources, *lists], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        finally:
            await stop(*lists)

    def confirm(self) -> Assembly | None:
        """Return the candidate that has matched the file's ID, if one has, and forget the others."""
        if assembly := next((each for each in self.candidates.values() if each.pieces), None):
            self.confirmed = assembly.size
            self.candidates.clear()
        return assembly

    def false_listings(self) -> list[Ticket]:
        """Return a ticket for each provider that listed a size other than the confirmed one."""
        return [ticket for ticket in self._tickets.values() if ticket.size != self.confirmed]
