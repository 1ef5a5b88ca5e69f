"""A real peer daemon, driven by a scenario's member. A cheat is a subclass that overrides some steps."""

import asyncio
import bisect
import contextlib
from collections.abc import Awaitable, Callable, Mapping
from operator import itemgetter
from pathlib import Path
from typing import ClassVar, NamedTuple

from nodekit.errors import UserError
from p2pnode.conduct import Conduct
from p2pnode.daemon import Peer
from p2pnode.settings import PeerSettings, SearchSettings, ShareSettings, TransferSettings
from p2pnode.startup import open_node
from p2pnode.uplink.link import Disconnected
from p2pnode.uplink.standing import Refused
from protocol import messages
from protocol.addresses import Address
from protocol.fields import Verdict
from protocol.files import hash_piece
from protocol.invites import Invite
from protocol.limits import MAX_RESULTS
from protocol.paths import base_name
from protocol.records import Ticket
from testbed.live.shared_folder import SUFFIX, Contents, SharedFolder
from testbed.member import Member
from testbed.outcome import Outcome, Result
from testbed.plan import File, Plan, Role

_PATIENCE = 120.0  # for a daemon among hundreds on a few cores
_DOWNLOAD_PATIENCE = 30.0
_POLL = 0.01

Step = Callable[[], Awaitable[Outcome | None]]


class Teammates(NamedTuple):
    """The agents of one group that run in one process, and what they know of the network's policy."""

    agents: list["Agent"]
    keeps_credit: bool


class Agent(Conduct):
    """Makes one request at a time, and takes one provider's word for it, as the papers' peers do."""

    # Whether a swarm's clock stands still while this agent acts. Its group then runs in one process.
    punctual: ClassVar[bool] = False

    def __init__(
        self, plan: Plan, role: Role, home: Path, invite: Invite, listen: Address, teammates: Teammates
    ) -> None:
        teammates.agents.append(self)
        self.teammates = teammates
        self.plan = plan
        self.member = Member(plan, role)
        self.contents = Contents(plan)
        self.home = home
        self.now = 0.0
        self.shared_folder = SharedFolder(home / "share", self.member, self.contents)
        self.invite = invite
        self.spare_invite: Invite | None = None
        self.listen = listen
        self._loop = asyncio.get_running_loop()
        self.running = contextlib.AsyncExitStack()
        self._peer: Peer | None = None
        self._authentic = ""  # the ID that the file being fetched should have
        self._delivered_by = ""
        self._put_off: list[tuple[float, Step]] = []

    @property
    def is_online(self) -> bool:
        return self._peer is not None

    @property
    def peer(self) -> Peer:
        assert self._peer is not None, "the member is offline"
        return self._peer

    async def act(self, time: float, action: str) -> list[Outcome]:
        """Join, ask, leave or wake at this time of the scenario. Returns the requests that have ended."""
        self.now = time
        actions = {"join": self.join, "ask": self.ask, "leave": self.leave, "wake": self.wake}
        return await actions[action]() or []

    async def join(self) -> None:
        settings = PeerSettings(
            name=self.member.name,
            listen=self.listen,
            shares=ShareSettings(downloads=False, watch=False, settle=0),
            transfer=TransferSettings(sources=1),
            # Outages are counted as the simulator counts them, with no mesh to fall back on.
            search=SearchSettings(mode="supernode" if self.plan.scenario.supernodes.failures else "auto"),
        )
        opening = open_node(
            self.home, settings, invite=self.invite, shares=[self.shared_folder.folder], conduct=self
        )
        self._peer = (await self.running.enter_async_context(opening)).peer
        await _until(lambda: self.peer.uplink.connected.is_set() and not self.peer.library.scanning)

    async def leave(self) -> None:
        self._peer = None
        await self.running.aclose()

    async def ask(self) -> list[Outcome]:
        """One request. When its outcome is returned, the supernode knows all that came of it."""
        try:
            await self.prepare()
            file = await self.wish()
        except Disconnected:
            return [Outcome(self.now, self.member.name, "unconnected")]
        return await self._conclude(
            await self.request(file) if file else Outcome(self.now, self.member.name, "sated")
        )

    def at(self, time: float, step: Step) -> None:
        """Put a step off until this time of the scenario. Only a `punctual` agent is woken on time."""
        bisect.insort(self._put_off, (time, step), key=itemgetter(0))

    @property
    def alarm(self) -> float | None:
        """When to call `wake`."""
        return self._put_off[0][0] if self._put_off else None

    async def wake(self) -> list[Outcome]:
        outcomes = []
        while self.alarm is not None and self.alarm <= self.now:
            with contextlib.suppress(Disconnected):
                outcomes += await self._conclude(await self._put_off.pop(0)[1]())
        return outcomes

    async def _conclude(self, outcome: Outcome | None) -> list[Outcome]:
        if outcome is None:
            return []
        if self.shared_folder.change(self.member.requested(outcome)) and self.is_online:
            self._rescan()
        await _until(lambda: not (self.is_online and self.peer.library.scanning))
        return [outcome]

    async def request(self, file: File) -> Outcome | None:
        return await self.attempt(file, lambda: self.search(file))

    async def attempt(self, file: File, step: Step) -> Outcome | None:
        """Take a step towards a file, and make an outcome of whatever stops it."""
        try:
            try:
                return await step() if self.is_online else self.outcome(file, "unconnected")
            except Refused as refusal:
                return await self.refused(file, refusal)
        except Disconnected:
            return self.outcome(file, "unconnected")
        except UserError:
            return self.outcome(file, "broken")

    # The steps of a request. One that gives None has put the rest off with `at`.

    async def prepare(self) -> None:
        """Whatever the member does before each request."""

    async def wish(self) -> File | None:
        return self.member.wish()

    def wording(self, file: File) -> str:
        return file.name

    async def search(self, file: File) -> Outcome | None:
        """Raises Refused. The member takes the first result that is called what it looks for."""
        results = await self.peer.finder.search(messages.Query(text=self.wording(file), limit=MAX_RESULTS))
        result = next((each for each in results if base_name(each.path) == file.name + SUFFIX), None)
        return await self.fetch(file, result) if result else self.outcome(file, "not_found")

    async def refused(self, file: File, refusal: Refused) -> Outcome | None:
        return self.outcome(file, "cooldown" if refusal.in_cooldown else "refused")

    async def fetch(self, file: File, result: messages.Result) -> Outcome | None:
        return await self.download(file, result.file, {each.id: each.name for each in result.providers})

    async def download(self, file: File, link: str, names: Mapping[str, str]) -> Outcome:
        """Leave it to the daemon. `names` has those of the likely providers, by ID."""
        self._authentic, self._delivered_by = self.contents.entry(file.name).file, ""
        queue = self.peer.queue
        job = await queue.get(link, self.peer.downloads_folder, retry=False)
        await queue.wait(job, _DOWNLOAD_PATIENCE)
        await queue.cancel(job)
        if (saved := job.items[0].saved) is None:
            return self.outcome(file, "refused" if job.state == "refused" else "broken")
        came = saved.read_bytes()
        saved.unlink()  # what the member keeps goes on its shelf
        if self._delivered_by not in names:
            names = {**names, **{each.id: each.name for each in await self.peer.finder.peers()}}
        return self.arrival(file, came, names.get(self._delivered_by) or next(iter(names.values())))

    def arrival(self, file: File, came: bytes, provider: str) -> Outcome:
        return self.outcome(file, "authentic" if came == self.contents.of(file.name) else "fake", provider)

    def restock(self, uploaded: str) -> bool:
        """Decide on the next uploads, and say whether the shelf changed."""
        return self.shared_folder.restock(uploaded)

    def outcome(self, file: File, result: Result, provider: str | None = None) -> Outcome:
        return Outcome(self.now, self.member.name, result, file.name, provider, file.size if provider else 0)

    # The daemon's seams

    def verdict(self, ticket: Ticket, seen: Verdict) -> Verdict | None:
        """The member looks at a file the moment that it arrives, so its rating is the first feedback."""
        if seen != "good":
            return seen
        self._delivered_by = ticket.provider
        return self.member.verdict(fake=ticket.file != self._authentic)

    def outgoing(self, ticket: Ticket, piece: memoryview) -> memoryview:
        self._loop.call_soon_threadsafe(self._uploaded, ticket)
        return piece

    def _uploaded(self, ticket: Ticket) -> None:
        for copy in self._peer.library.store.copies(ticket.file)[:1] if self._peer else ():
            if file := self.plan.files.get(base_name(copy.path).removesuffix(SUFFIX)):
                result: Result = (
                    "authentic" if copy.hashes == hash_piece(self.contents.of(file.name)) else "fake"
                )
                outcome = Outcome(self.now, ticket.downloader, result, file.name, self.member.name, file.size)
                if self.shared_folder.change(self.member.uploaded(outcome)) | self.restock(file.name):
                    self._rescan()

    def _rescan(self) -> None:
        library = self.peer.library
        library.rescans.look_at([share.root for share in library.folders.by_label.values()])


async def _until(condition: Callable[[], bool]) -> None:
    async with asyncio.timeout(_PATIENCE):
        while not condition():
            await asyncio.sleep(_POLL)
