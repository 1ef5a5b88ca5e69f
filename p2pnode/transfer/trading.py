"""Connects a peer's downloads to its uploads, so that partners can trade pieces.

Uploads look here for running downloads whose pieces they can serve. Downloads record here how much each
provider has sent, so that the upload scheduler can take it into account. Players say in `readers` which
pieces they need.
"""

import asyncio
import contextlib
import time
from collections.abc import Iterable, Iterator
from random import Random

from fairness.scheduling import SCHEDULERS
from p2pnode.settings import PeerSettings
from p2pnode.shares.library import Library
from p2pnode.transfer.assembly import Assembly
from p2pnode.transfer.readers import Readers
from p2pnode.uplink.link import Uplink
from protocol.limits import MAX_PARTNERS


class TradedFile:
    """The pieces of one running download, and the members that it trades with or could trade with.

    A member stays in `callers` or `leads` until the download has followed it up.
    """

    def __init__(self) -> None:
        self.assembly: Assembly | None = None
        self.partners: set[str] = set()  # the members that we fetch pieces from
        self.callers: set[str] = set()  # members that asked for our pieces, and so may have some for us
        self.leads: set[str] = set()  # members that our sources named as their own partners
        self.caller_arrived = asyncio.Event()

    def note_caller(self, member: str) -> None:
        if member not in self.partners and member not in self.callers and len(self.callers) < MAX_PARTNERS:
            self.callers.add(member)
            self.caller_arrived.set()

    def note_leads(self, members: Iterable[str]) -> None:
        for member in members:
            if member not in self.partners and len(self.leads) < MAX_PARTNERS:
                self.leads.add(member)


class Trading:
    def __init__(self, settings: PeerSettings, uplink: Uplink, library: Library) -> None:
        self.uplink = uplink
        self.readers = Readers()
        self.scheduler = SCHEDULERS[settings.transfer.scheduler](Random())
        self._passes_on = settings.shares.downloads and settings.transfer.partners > 0
        self._library = library
        self._traded_files: dict[str, TradedFile] = {}

    @contextlib.contextmanager
    def offering(self, file: str, traded_file: TradedFile) -> Iterator[None]:
        """Make a download's pieces available to uploads for the duration of the block.

        One entry for each file is enough, because the queue runs only one download of a file at a time.
        """
        self._traded_files[file] = traded_file
        try:
            yield
        finally:
            del self._traded_files[file]

    def offers(self, file: str) -> bool:
        """Say whether to serve a file's pieces. A peer does so only if it would share the finished file."""
        return self._passes_on and self._library.offers(file)

    def traded_file(self, file: str) -> TradedFile | None:
        return self._traded_files.get(file) if self.offers(file) else None

    def received(self, provider: str, size: int) -> None:
        self.scheduler.dealings.add(provider, time.monotonic(), received=size)
