"""Manages the providers of one file: asks for them, runs them in parallel, and replaces those that fail.

Until the file's size is confirmed, the swarm asks for preview tickets, so that a false size is not charged to
the member. A provider that fails gets a strike and rests for a while. One that sends corrupt bytes, lists a
false size or will not serve is shunned, which means that this download never asks it again.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable

from nodekit.errors import UserError
from nodekit.tasks import stop
from p2pnode.downloads.context import Context
from p2pnode.downloads.sources.excuses import Excuses
from p2pnode.downloads.sources.partners import Partners
from p2pnode.downloads.sources.resting import Resting
from p2pnode.downloads.sources.silence import Silence, WatchedSource
from p2pnode.downloads.sources.sizing import Sizing
from p2pnode.downloads.sources.source import Ending, Outcome, Source
from p2pnode.mesh.permits.requesting import NeedsTicket, PermitSource, Unreciprocated
from p2pnode.transfer.assembly import Assembly
from p2pnode.transfer.partial import Partial
from p2pnode.uplink.standing import Refused
from protocol.errors import ViolationError
from protocol.files import PIECE_SIZE
from protocol.limits import MAX_AVOIDED, MAX_SOURCES
from protocol.messages import FolderRef, Grant, Notify, Release, Want
from protocol.permits import Permit
from protocol.records import Ticket

_LOOK_AROUND = 2.0  # seconds between looks for further providers while a download runs
_LOOK_AROUND_IN_CROWD = 15.0  # longer, because partners turn into providers of the whole file anyway
_CLOSING_WAIT = 0.5  # seconds that sources get to send their final receipts
_CLOSING_WAIT_IN_CROWD = 2.0  # longer, because most sources need a new connection for the receipt
_FIRST_REST, _LONGEST_REST = 0.25, 30.0
_STRIKES = 4
# A provider that restarts may list nothing for a moment, so a download that has begun does not fail at once.
_VANISHING_GRACE = 5.0
# Seconds to wait, and between polls, for a provider that allows only one preview at a time.
_PREVIEW_WAIT, _PREVIEW_POLL = 5.0, 0.1
WAITS_FOR_LOANS = "this file starts once your other downloads have arrived and are shared"


class Postponed(Exception):
    """The download cannot progress now, and may be tried again.

    `hopeful` is false once the problem has lasted long enough that a job without retries should fail.
    """

    def __init__(self, why: str, *, hopeful: bool = True) -> None:
        super().__init__(why)
        self.hopeful = hopeful


class Swarm:
    """The providers of one download. It remembers their failures from one attempt to the next."""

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
        """Prepare to fetch a file. `size` is only a claim, which a provider has yet to confirm.

        `check_room` raises Postponed or UserError if a file of the given size cannot be saved now.
        """
        self.assembly: Assembly | None = None  # its size is confirmed, unless it is of one piece
        self.reported = 0  # good bytes, from the sources that have ended
        self.described: Grant | None = None  # the first grant that gave the file's date
        self.sources: dict[asyncio.Task[Outcome], Source] = {}
        self._context = context
        self._file = file
        self._sizing = Sizing(size)
        # The providers' paths are kept by size, so that a member that lists a false size cannot choose the
        # file's name.
        self._paths: dict[int, str] = {}
        # The sizes under which the supernode is known to have admitted the file.
        self._admitted: set[int] = set()
        self._is_releasing = False  # whether an unconfirmed size has just been released
        self._folder = folder
        self._partial = partial
        self._name = name
        self._check_room = check_room
        self._shunned: set[str] = set()
        self._resting = Resting(_FIRST_REST, _LONGEST_REST)
        self._strikes: Counter[str] = Counter()
        self._silence = Silence()
        self._excuses = Excuses(context)
        self._trouble = ""
        self._looked = 0.0
        self._vanished: float | None = None
        self.partners = Partners(context, self.sources, self._shunned)

    @property
    def remote_path(self) -> str | None:
        """The file's path at a provider, once the size that it lists is confirmed."""
        return self._paths.get(self._sizing.confirmed or 0)

    async def fetch(self, on_start: Callable[[], None]) -> Assembly:
        """Fetch the whole file into the partial file, and return its assembly.

        Raises Postponed, Refused or DiskError, or UserError when no provider is left to try.
        """
        # A supernode without previews would charge the claimed size at once, so that size must fit too.
        claimed = self._sizing.claimed if self._is_charged_blindly else None
        await self._require_room(self._sizing.confirmed or claimed or 1)
        try:
            await self._take_confirmation()
            while not (self.assembly and self.assembly.complete):
                await self._recruit()
                on_start()
                await self._sizing.wait(self.sources, _LOOK_AROUND)
                for task in [task for task in self.sources if task.done()]:
                    self._judge(self.sources.pop(task), task.result())
                await self._take_confirmation()
            await self.partners.stop_seeking()
            if self.sources:
                patience = _CLOSING_WAIT_IN_CROWD if self.assembly.in_crowd else _CLOSING_WAIT
                await asyncio.wait(self.sources, timeout=patience)
            return self.assembly
        finally:
            self._partial.abandon.set()
            await self.partners.stop_seeking()
            await self._stop(list(self.sources))
            self._partial.abandon.clear()
            if self.assembly and self.assembly.complete:
                self._excuses.report()

    def release(self) -> None:
        """Tell the supernode to stop counting the missing bytes against the member's allowance.

        The Release covers every size, because an earlier run of the peer may have had the file admitted under
        a size that this run has not seen.
        """
        for size in self._admitted or {self._sizing.confirmed or self._sizing.claimed or 0}:
            self._context.reports.post(Release(file=self._file, size=size, every_size=True))
        self._admitted.clear()

    def _release_size(self, size: int) -> None:
        self._admitted.discard(size)
        self._context.reports.post(Release(file=self._file, size=size))

    async def _stop(self, tasks: list[asyncio.Task[Outcome]]) -> None:
        try:
            await stop(*tasks)
        finally:
            for source in map(self.sources.pop, tasks):
                self.reported += source.received
                source.begin_closing()  # a task that is cancelled before its first step has not done so

    async def _require_room(self, size: int) -> None:
        """Raise Postponed or UserError if the disk has no room for the file.

        A download that has received nothing is then released, so that it stops counting against the member.
        One that has begun keeps its admission, as if it were paused.
        """
        try:
            await self._check_room(size)
        except (Postponed, UserError):
            if self._admitted and not (self.reported or (self.assembly and self.assembly.verified_bytes)):
                self.release()
            raise

    async def _take_confirmation(self) -> None:
        """If the size has just been confirmed, drop the providers of other sizes and allow content."""
        if (assembly := self._sizing.confirm()) is None:
            return
        self.assembly = assembly
        for ticket in self._sizing.false_listings():
            self._accuse(ticket)
        for size in self._admitted - {assembly.size}:
            self._release_size(size)
        await self._stop(
            [
                task
                for task, each in self.sources.items()
                if each.ticket.preview or each.ticket.size != assembly.size
            ]
        )
        if not (assembly.partners_checked.is_set() or assembly.complete):
            await self._require_room(assembly.size)
        if self.sources:
            self.partners.seek(assembly)

    def _accuse(self, ticket: Ticket) -> None:
        """Report the ticket's provider, once, for listing a false size, and never ask it again."""
        if ticket.provider not in self._shunned:
            self._shunned.add(ticket.provider)
            self._context.reports.post(Notify(ticket=ticket.id))
            self._note_help(ticket, helped=False)

    async def _recruit(self) -> None:
        """Start as many further sources as are wanted. Raises an error if none is running afterwards."""
        now = time.monotonic()
        self._resting.wake()
        if (wanted := self._vacancies(now)) <= 0:
            return
        self._looked, is_running = now, bool(self.sources)
        if is_running and not self._context.dispatcher.is_usable:
            return
        if self._is_releasing:
            self._is_releasing = False
            await self._context.reports.flush()
            await self._context.grants.wait_to_be_served()
        # A file of one piece is confirmed only by fetching it, so room for it must be known beforehand.
        fits_a_piece = bool(self._sizing.confirmed) or await self._has_room(PIECE_SIZE)
        try:
            grant = await self._ask(wanted)
            while grant.later and not is_running and time.monotonic() < now + _PREVIEW_WAIT:
                await asyncio.sleep(_PREVIEW_POLL)
                grant = await self._ask(wanted)
            self._start(grant, fits_a_piece=fits_a_piece)
        except (UserError, ViolationError) as error:
            if is_running:
                return
            if isinstance(error, Refused):
                raise
            raise Postponed(str(error)) from error
        if not self.sources:
            raise self._obstacle(grant)

    async def _has_room(self, size: int) -> bool:
        try:
            await self._check_room(size)
        except (Postponed, UserError):
            return False
        return True

    async def _ask(self, wanted: int) -> Grant:
        """Ask for providers of the size that is claimed, and failing that, of any size."""
        dispatcher, active = (
            self._context.dispatcher,
            [source.ticket.provider for source in self.sources.values()],
        )
        grants, refusals = list[Grant](), list[NeedsTicket | Unreciprocated]()
        for size in self._sizing.sizes_to_ask_for(is_running=bool(active)):
            unwanted = [*active, *(each.provider for each in refusals), *self._resting, *self._shunned]
            want = Want(
                file=self._file,
                size=size,
                folder=self._folder,
                sources=wanted,
                avoid=unwanted[:MAX_AVOIDED],
                preview=None if self._sizing.confirmed else True,
            )
            try:
                grants.append(grant := await dispatcher.grant(want, self._name, running=bool(active)))
            # A refusal may come from a member that lists a false size, so the next size is still tried.
            except (NeedsTicket, Unreciprocated) as refusal:
                refusals.append(refusal)
                continue
            # A supernode without previews charges for whatever size it finds. With such a supernode, wait for
            # the providers of the claimed size and do not try other sizes.
            if grant.sources or (grant.outcome == "offline" and self._is_charged_blindly):
                return grant
        if refusals:
            raise refusals[0]
        # On the mesh, the first answer tells most. Only a Want with a size goes to the folder's owner, who
        # can say that the file is gone.
        return grants[0] if dispatcher.on_mesh else grants[-1]

    @property
    def _is_charged_blindly(self) -> bool:
        """Whether the supernode lacks previews, and so charges for a size before it is confirmed."""
        return not (self._context.grants.has_previews or self._context.dispatcher.on_mesh)

    def _vacancies(self, now: float) -> int:
        """Return how many more sources to start.

        If the running sources deliver nothing, one more is wanted, even beyond the configured number.
        """
        running, usual = len(self.sources) - len(self.partners), self._context.settings.sources
        if not running:
            return usual
        if not (self.assembly and self._sizing.confirmed):
            return min(1, MAX_SOURCES - running) if now - self._looked > _LOOK_AROUND / 2 else 0
        if self.partners and now - self._looked < _LOOK_AROUND_IN_CROWD:
            return 0
        if now - self.assembly.progressed > _LOOK_AROUND:
            return min(1, MAX_SOURCES - running)
        return min(usual - running, self.assembly.unclaimed)

    def _start(self, grant: Grant, *, fits_a_piece: bool) -> None:
        credentials, confirmed = self._context.credentials, self._sizing.confirmed
        if self.described is None and grant.modified is not None:
            self.described = grant
        for offer in grant.sources:
            ticket = (
                offer.permit
                if isinstance(offer, PermitSource)
                else Ticket.signed_by_supernode(credentials.network, offer.ticket)
            )
            if (ticket.file, ticket.downloader) != (self._file, credentials.id) or (
                confirmed and (ticket.preview or ticket.size != confirmed)
            ):
                raise ViolationError("the supernode's answer does not match the requested file")
            if not (ticket.preview or isinstance(ticket, Permit)):
                self._admitted.add(ticket.size)
            if not ticket.size:  # the empty file is never fetched, so a size of zero is false
                self._trouble = f"{offer.name} lists the file with a false size"
                self._accuse(ticket)
                self._context.closer.close(offer, ticket)
                continue
            if grant.path and offer is grant.sources[0]:
                self._paths.setdefault(ticket.size, grant.path)
            assembly = self._assembly_for(ticket, fits_a_piece=fits_a_piece)
            source = WatchedSource(self._context, assembly, offer, ticket, self.partners.traded_file)
            self.sources[asyncio.create_task(self._run(source), name="source")] = source
            self._vanished = None

    def _assembly_for(self, ticket: Ticket, *, fits_a_piece: bool) -> Assembly:
        """Return the assembly into which this ticket's source should fetch.

        The source may request content at once only if the size is confirmed, or if the file has one piece and
        the disk has room for it.
        """
        if self._sizing.confirmed:
            self.assembly = self.assembly or Assembly(self._file, ticket.size, self._partial)
            self.partners.seek(self.assembly)
            return self.assembly
        self._sizing.note(ticket)
        candidates, list_first = self._sizing.candidates, bool(ticket.preview) or not fits_a_piece
        if ticket.size not in candidates:
            candidates[ticket.size] = Assembly(self._file, ticket.size, self._partial, list_first=list_first)
        if (assembly := candidates[ticket.size]).picker and not assembly.pieces:
            self.assembly = assembly
            assembly.partners_checked.set()
        return assembly

    async def _run(self, source: Source) -> Outcome:
        """Run a source, and record whether its provider helped. A broken link is not held against it."""
        failed, ending = False, None
        try:
            outcome = await source.run()
            failed, ending = outcome.ending in (Ending.DENIED, Ending.CORRUPT), outcome.ending
            return outcome
        finally:
            self._excuses.note(source, ending)
            if failed or source.received:
                self._note_help(source.ticket, helped=not failed)

    def _note_help(self, ticket: Ticket, *, helped: bool) -> None:
        path = self._paths.get(ticket.size, "")
        self._context.dispatcher.transfer_ended(ticket, path, helped=helped)

    def _obstacle(self, grant: Grant) -> Exception:
        """Return the exception that explains why no source is running."""
        if self._resting or grant.outcome == "granted":
            return Postponed(
                self._trouble, hopeful=all(self._strikes[member] < _STRIKES for member in self._resting)
            )
        if grant.after_loans:
            return Postponed(WAITS_FOR_LOANS)
        if grant.later:
            why = self._trouble or "the file's size cannot be checked until an earlier check has ended"
            return Postponed(why, hopeful=not self._strikes)
        begun = self._partial.begun
        if grant.outcome == "offline":
            return Postponed(
                "the members that have this file are offline, or their drives are", hopeful=begun
            )
        if grant.drives_away and begun and not (self._shunned or self._folder):
            return Postponed("nobody shares this file now, but it may be on a member's drive that is away")
        why = self._trouble if self._shunned else "nobody shares this file now"
        self._vanished = self._vanished or time.monotonic()
        if begun and not self._shunned and time.monotonic() - self._vanished < _VANISHING_GRACE:
            return Postponed(why)
        return UserError(why)

    def _judge(self, source: Source, outcome: Outcome) -> None:
        """Handle a source that has ended: rest or shun its provider, and send a Notify if one is due."""
        ending, provider = outcome.ending, source.ticket.provider
        self.reported += 0 if ending is Ending.CORRUPT else source.received
        if source.partner:
            self.partners.judge(provider, ending, source.received)
        if source.partner or ending in (Ending.DONE, Ending.SPENT):
            return
        self._trouble = f"{source.name} {outcome.detail}"
        self._release_if_doubtful(source.ticket.size)
        strikes = self._strikes[provider] = 1 if source.received else self._strikes[provider] + 1
        if ending is Ending.DENIED or (ending is Ending.STALE and strikes >= _STRIKES):
            self._context.reports.post(Notify(ticket=source.ticket.id))
            self._shunned.add(provider)
        elif ending in (Ending.CORRUPT, Ending.DECLINED):
            self._shunned.add(provider)
        else:
            if self._silence.earns_notify(source, ending) or (ending is Ending.BUSY and strikes == _STRIKES):
                self._context.reports.post(Notify(ticket=source.ticket.id, busy=True))
            self._resting.add(provider, source.received, strikes)

    def _release_if_doubtful(self, size: int) -> None:
        """Release a size that its providers failed to confirm, if the supernode has no previews.

        Such a supernode counts the size against the member until it is released, and might refuse the true
        size meanwhile. A download that has already begun under the claimed size keeps its admission.
        """
        is_in_use = any(source.ticket.size == size for source in self.sources.values())
        is_trusted = self._sizing.confirmed or (size == self._sizing.claimed and self._partial.begun)
        if self._is_charged_blindly and size > PIECE_SIZE and not (is_in_use or is_trusted):
            self._release_size(size)
            self._is_releasing = True
