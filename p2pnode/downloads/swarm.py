"""The providers of one file: asking for them, running them side by side, and replacing those that fail."""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable

from nodekit.errors import UserError
from nodekit.tasks import stop
from p2pnode.downloads.assembly import Assembly
from p2pnode.downloads.context import Context
from p2pnode.downloads.partial import Partial
from p2pnode.downloads.partners import Partners
from p2pnode.downloads.source import Ending, Outcome, Source
from p2pnode.mesh.petitions import PermitSource
from p2pnode.standing import Refused
from protocol.errors import ViolationError
from protocol.limits import MAX_AVOIDED, MAX_SOURCES
from protocol.messages import FolderRef, Grant, Notify, Release, Want
from protocol.records import Ticket

_LOOK_AROUND = 2.0  # seconds between looks for further providers while a download runs
_LOOK_AROUND_IN_CROWD = 15.0  # where partners become whole sources by themselves
_LAST_WORDS = 0.5  # how long sources get to hand over their final receipts
_LAST_WORDS_IN_CROWD = 2.0  # where most of them need a new connection for it
_FIRST_REST, _LONGEST_REST = 0.25, 30.0
_STRIKES = 4
# A provider that restarts may list nothing for a moment, so a download that has begun does not fail at once.
_VANISHING_GRACE = 5.0


class Postponed(Exception):
    """Nothing can be done just now. `hopeful` is false when it has gone on long enough to be a failure."""

    def __init__(self, why: str, *, hopeful: bool = True) -> None:
        super().__init__(why)
        self.hopeful = hopeful


class Swarm:
    """Lives for as long as its download, and remembers from one attempt to the next who failed how."""

    def __init__(
        self,
        context: Context,
        file: str,
        size: int | None,
        folder: FolderRef | None,
        partial: Partial,
        name: str | None,
        check_room: Callable[[int], Awaitable[None]],
    ) -> None:
        """`check_room` raises Postponed or UserError if a file of the given size cannot be saved now."""
        self.assembly: Assembly | None = None
        self.remote_path: str | None = None
        self.reported = 0  # good bytes, from the sources that have ended
        self.sources: dict[asyncio.Task[Outcome], Source] = {}
        self._context = context
        self._file = file
        self._size = size
        self._folder = folder
        self._partial = partial
        self._name = name
        self._check_room = check_room
        self._shunned: set[str] = set()
        self._resting: dict[str, float] = {}
        self._strikes: Counter[str] = Counter()
        self._trouble = ""
        self._looked = 0.0
        self._vanished: float | None = None
        self.partners = Partners(context, self.sources, self._shunned)

    async def fetch(self, on_start: Callable[[], None]) -> Assembly:
        """Raises Postponed, Refused, DiskError, or UserError when no provider is left to try."""
        confirmed = self.assembly.size if self.assembly and self.assembly.pieces else 1
        await self._check_room(self._size or confirmed)
        try:
            while not (self.assembly and self.assembly.complete):
                await self._recruit()
                on_start()
                done, _ = await asyncio.wait(
                    self.sources, timeout=_LOOK_AROUND, return_when=asyncio.FIRST_COMPLETED
                )
                for task in done:
                    self._judge(self.sources.pop(task), task.result())
            await self.partners.stop_seeking()
            if self.sources:
                patience = _LAST_WORDS_IN_CROWD if self.assembly.in_crowd else _LAST_WORDS
                await asyncio.wait(self.sources, timeout=patience)
            return self.assembly
        finally:
            self._partial.abandon.set()
            await self.partners.stop_seeking()
            await stop(*self.sources)
            self._partial.abandon.clear()
            self.reported += sum(source.received for source in self.sources.values())
            self.sources.clear()

    def release(self) -> None:
        """Tell the supernode that what has not arrived need no longer count against the allowance."""
        if size := self.assembly.size if self.assembly else self._size:
            self._context.reports.post(Release(file=self._file, size=size))

    async def _recruit(self) -> None:
        """Start as many further sources as are wanted. Returns only with at least one running."""
        now = time.monotonic()
        self._resting = {member: until for member, until in self._resting.items() if until > now}
        if (wanted := self._vacancies(now)) <= 0:
            return
        self._looked = now
        active = [source.ticket.provider for source in self.sources.values()]
        sure = self.assembly if self.assembly and (active or self.assembly.pieces) else None
        want = Want(
            file=self._file,
            size=sure.size if sure else self._size,
            folder=self._folder,
            sources=wanted,
            avoid=[*active, *self._resting, *self._shunned][:MAX_AVOIDED],
        )
        if active and not self._context.switch.is_usable:
            return
        try:
            grant = await self._context.switch.grant(want, self._name, running=bool(active))
            self._start(grant, want)
        except (UserError, ViolationError) as error:
            if active:
                return
            if isinstance(error, Refused):
                raise
            raise Postponed(str(error)) from error
        if not self.sources:
            raise self._obstacle(grant)

    def _vacancies(self, now: float) -> int:
        """When the running sources deliver nothing, one more is wanted whatever the setting says."""
        running, usual = len(self.sources) - len(self.partners), self._context.settings.sources
        if not self.assembly or not running:
            return usual
        if self.partners and now - self._looked < _LOOK_AROUND_IN_CROWD:
            return 0
        if now - self.assembly.progressed > _LOOK_AROUND:
            return min(1, MAX_SOURCES - running)
        return min(usual - running, self.assembly.unclaimed)

    def _start(self, grant: Grant, want: Want) -> None:
        credentials = self._context.credentials
        for offer in grant.sources:
            ticket = (
                offer.permit
                if isinstance(offer, PermitSource)
                else Ticket.signed_by_supernode(credentials.network, offer.ticket)
            )
            size = self.assembly.size if self.assembly and self.sources else want.size
            if (ticket.file, ticket.downloader) != (self._file, credentials.id) or size not in (
                None,
                ticket.size,
            ):
                raise ViolationError("the supernode sent a ticket that was not asked for")
            if not ticket.size:  # the one empty file is never fetched, so this provider lies
                self._shunned.add(ticket.provider)
                continue
            if self.assembly is None or self.assembly.size != ticket.size:
                self.assembly = Assembly(self._file, ticket.size, self._partial)
            self.partners.seek(self.assembly)
            source = Source(self._context, self.assembly, offer, ticket, self.partners.stall)
            self.sources[asyncio.create_task(self._run(source), name="source")] = source
            self.remote_path, self._vanished = self.remote_path or grant.path, None

    async def _run(self, source: Source) -> Outcome:
        """Run a source, and remember whether its provider helped. A broken link says nothing."""
        failed = False
        try:
            outcome = await source.run()
            failed = outcome.ending in (Ending.DENIED, Ending.CORRUPT)
            return outcome
        finally:
            if failed or source.received:
                petitions = self._context.switch.mesh.petitions
                petitions.transfer_ended(source.ticket, self.remote_path or "", helped=not failed)

    def _obstacle(self, grant: Grant) -> Exception:
        if self._resting or grant.outcome == "granted":
            return Postponed(
                self._trouble, hopeful=all(self._strikes[member] < _STRIKES for member in self._resting)
            )
        begun = self._partial.begun
        if grant.outcome == "offline":
            return Postponed("the members that have this file are offline", hopeful=begun)
        why = self._trouble if self._shunned else "nobody shares this file now"
        self._vanished = self._vanished or time.monotonic()
        if begun and not self._shunned and time.monotonic() - self._vanished < _VANISHING_GRACE:
            return Postponed(why)
        return UserError(why)

    def _judge(self, source: Source, outcome: Outcome) -> None:
        ending, provider = outcome.ending, source.ticket.provider
        self.reported += 0 if ending is Ending.CORRUPT else source.received
        if source.partner:
            self.partners.judge(provider, ending)
        if source.partner or ending is Ending.DONE:
            return
        self._trouble = f"{source.name} {outcome.detail}"
        strikes = self._strikes[provider] = 1 if source.received else self._strikes[provider] + 1
        if ending is Ending.DENIED or (ending is Ending.STALE and strikes >= _STRIKES):
            self._context.reports.post(Notify(ticket=source.ticket.id))
            self._shunned.add(provider)
        elif ending in (Ending.CORRUPT, Ending.DECLINED):
            self._shunned.add(provider)
        else:
            if ending is Ending.BUSY and strikes == _STRIKES:
                self._context.reports.post(Notify(ticket=source.ticket.id, busy=True))
            self._resting[provider] = time.monotonic() + min(
                _FIRST_REST * 2 ** min(strikes, 8), _LONGEST_REST
            )
