"""Where a peer's downloads and uploads meet: the pieces that it can pass on, and what it owes to whom."""

import asyncio
import contextlib
import time
from collections.abc import Iterable, Iterator
from random import Random

from fairness.scheduling import SCHEDULERS
from p2pnode.settings import PeerSettings
from p2pnode.shares.library import Library
from p2pnode.transfer.assembly import Assembly
from p2pnode.uplink.link import Uplink
from protocol.limits import MAX_PARTNERS


class TradedFile:
    """One running download, as other members meet it. Callers and leads are kept until they are followed up."""

    def __init__(self) -> None:
        self.assembly: Assembly | None = None
        self.partners: set[str] = set()  # the members that we fetch pieces from
        self.callers: set[str] = set()  # those who came for ours, and so may have some for us
        self.leads: set[str] = set()  # those whom our sources told of
        self.news = asyncio.Event()

    def note_caller(self, member: str) -> None:
        if member not in self.partners and member not in self.callers and len(self.callers) < MAX_PARTNERS:
            self.callers.add(member)
            self.news.set()

    def note_leads(self, members: Iterable[str]) -> None:
        for member in members:
            if member not in self.partners and len(self.leads) < MAX_PARTNERS:
                self.leads.add(member)


class Trading:
    def __init__(self, settings: PeerSettings, uplink: Uplink, library: Library) -> None:
        self.uplink = uplink
        self.scheduler = SCHEDULERS[settings.transfer.scheduler](Random())
        self._passes_on = settings.shares.downloads and settings.transfer.partners > 0
        self._library = library
        self._traded_files: dict[str, TradedFile] = {}

    @contextlib.contextmanager
    def showing(self, file: str, traded_file: TradedFile) -> Iterator[None]:
        """The queue runs one download of a file at a time."""
        self._traded_files[file] = traded_file
        try:
            yield
        finally:
            del self._traded_files[file]

    def offers(self, file: str) -> bool:
        """A peer that would not share the finished download does not share its pieces."""
        return self._passes_on and self._library.offers(file)

    def traded_file(self, file: str) -> TradedFile | None:
        return self._traded_files.get(file) if self.offers(file) else None

    def received(self, provider: str, size: int) -> None:
        self.scheduler.dealings.add(provider, time.monotonic(), received=size)
