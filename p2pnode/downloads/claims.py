"""Decides which files are fetched now, and says why the others wait.

Each file that is being fetched counts against one of its providers, and the limit is for each provider. A
slow member therefore holds up only its own files. A file whose provider is not known yet counts against
nobody in particular until its transfer starts, and then steps back if that provider is at its limit. Files
also step back for those that the user has moved to the front.
"""

import asyncio
import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass, field

from p2pnode.downloads.jobs import Item, Job

MAX_PER_MEMBER = 16  # files and bundles that are fetched at once from one provider
MAX_ACTIVE = 64  # in all; beyond it, only a provider that is sending nothing gets a file
_MOST_EVER = 256  # each takes a thread and a few sockets
_NOBODY = ""


class Displaced(Exception):
    """The file must stop for now and claim its turn again."""


@dataclass(eq=False)
class Claim:
    """A file's or a bundle's place in the queue."""

    job: Job
    items: list[Item]
    providers: dict[str, str]  # names by ID, as far as they are known
    member: str = _NOBODY  # the provider that it counts against
    is_moving: bool = False
    why: str = ""  # while it waits
    granted: asyncio.Event = field(default_factory=asyncio.Event)

    def __post_init__(self) -> None:
        self.files = {item.file for item in self.items}

    @property
    def rank(self) -> tuple[int, bool]:
        return self.job.details.front, self.job.urgent in self.items


class Claims:
    """Also allows only one download of a file ID at a time, so that the next one finds the file on disk."""

    def __init__(self) -> None:
        self._waiting: dict[Claim, None] = {}  # in order of arrival
        self._active: set[Claim] = set()
        self._files: set[str] = set()
        self._load: Counter[str] = Counter()
        self._of_job: Counter[Job] = Counter()
        self._names: dict[str, str] = {}

    @contextlib.asynccontextmanager
    async def turn(self, claim: Claim, on_wait: Callable[[], None]) -> AsyncIterator[None]:
        """Wait for the claim's turn, and hold it for the block."""
        try:
            self._waiting[claim] = None
            self._try(claim, self._leaders())
            if not claim.granted.is_set():
                on_wait()
                await claim.granted.wait()
            yield
        finally:
            self._waiting.pop(claim, None)
            if claim in self._active:
                self._active.remove(claim)
                self._files -= claim.files
                self._load[claim.member] -= 1
                self._of_job -= Counter([claim.job])
                # Let the same task claim its next file first, so that a job at the front keeps its lead.
                asyncio.get_running_loop().call_soon(self.reconsider)

    def reconsider(self) -> None:
        """Start what can start: the front first, and then the jobs that have the fewest files under way."""
        if self._waiting:
            leaders = self._leaders()
            for claim in sorted(self._waiting, key=self._precedence):
                self._try(claim, leaders)

    def _precedence(self, claim: Claim) -> tuple[int, bool, int]:
        front, is_urgent = claim.rank
        return -front, not is_urgent, self._of_job[claim.job]

    def has(self, file: str) -> bool:
        """Say whether a file is being fetched just now."""
        return file in self._files

    def why_waiting(self, job: Job) -> str:
        """Say why none of a job's files is under way. The answer is empty if one is, or if none waits here."""
        if self._of_job[job]:
            return ""
        return next((claim.why for claim in self._waiting if claim.job is job), "")

    def moving(self, claim: Claim, providers: Mapping[str, str], *, may_stop: bool = True) -> None:
        """Note that a claim's transfer is running from these providers. Raises Displaced if it must step back."""
        claim.is_moving = True
        if not providers:
            return
        self._names |= {member: name for member, name in providers.items() if name}
        claim.providers = dict(providers)
        leaders = self._leaders()
        if may_stop and all(self._leader_over(claim, member, leaders) for member in providers):
            raise Displaced
        if claim.member not in providers:
            member = min(providers, key=self._load.__getitem__)
            if may_stop and claim.member == _NOBODY and not self._has_room(claim, member):
                raise Displaced
            self._load[claim.member] -= 1
            self._load[member] += 1
            claim.member = member
            self.reconsider()

    def _leaders(self) -> dict[str, Claim]:
        """Return, for each provider that is sending something from the front, the claim that is furthest ahead."""
        ahead = (claim for claim in self._active if claim.is_moving and claim.job.details.front)
        return {
            member: claim for claim in sorted(ahead, key=lambda each: each.rank) for member in claim.providers
        }

    def _leader_over(self, claim: Claim, member: str, leaders: Mapping[str, Claim]) -> Claim | None:
        leader = leaders.get(member)
        return leader if leader and leader.rank > claim.rank else None

    def _has_room(self, claim: Claim, member: str) -> bool:
        others, load = len(self._active - {claim}), self._load[member]
        if claim.job.details.front or not load:
            return others < _MOST_EVER
        return load < MAX_PER_MEMBER and others < MAX_ACTIVE

    def _try(self, claim: Claim, leaders: Mapping[str, Claim]) -> None:
        members = sorted(claim.providers, key=self._load.__getitem__) or [_NOBODY]
        free = [member for member in members if not self._leader_over(claim, member, leaders)]
        name = self._names.get(members[0], "the same member")
        if not self._files.isdisjoint(claim.files):
            claim.why = "another download is fetching the same file"
        elif not free:
            claim.why = (
                f"download {leaders[members[0]].job.id} was moved to the front, and also comes from {name}"
            )
        elif self._has_room(claim, free[0]):
            claim.member = free[0]
            del self._waiting[claim]
            self._active.add(claim)
            self._files |= claim.files
            self._load[claim.member] += 1
            self._of_job[claim.job] += 1
            claim.granted.set()
        elif free[0] != _NOBODY and self._load[free[0]] >= MAX_PER_MEMBER:
            claim.why = f"it is queued behind {self._load[free[0]]} other files from {name}"
        else:
            claim.why = f"it is queued behind {len(self._active)} other files"
