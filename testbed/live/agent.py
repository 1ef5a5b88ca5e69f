"""Operates a real peer daemon for a scenario's member. A cheat is a subclass that overrides some steps."""

import asyncio
import bisect
import contextlib
from collections.abc import Awaitable, Callable, Mapping
from operator import itemgetter
from pathlib import Path
from typing import ClassVar, NamedTuple

from pydantic import ByteSize

from fairness.accounting.loans import PUBLISHING_TIME
from nodekit.errors import UserError
from p2pnode.conduct import Conduct
from p2pnode.daemon import Peer
from p2pnode.settings import PeerSettings, SearchSettings, ShareSettings, TransferSettings
from p2pnode.shares.scanning.download_scans import DOWNLOADS
from p2pnode.startup import open_node
from p2pnode.uplink.link import Disconnected
from p2pnode.uplink.standing import Refused
from protocol import messages
from protocol.addresses import Address
from protocol.fields import Verdict
from protocol.files import PIECE_SIZE
from protocol.invites import Invite
from protocol.limits import MAX_RESULTS
from protocol.paths import base_name
from protocol.records import Ticket
from testbed.behaviours import Behaviour
from testbed.live import downloading
from testbed.live.contents import SUFFIX, Contents, id_of
from testbed.live.downloading import PutOff
from testbed.live.shared_folder import SharedFolder
from testbed.member import Member, ShareChange
from testbed.outcome import Outcome, Result
from testbed.plan import File, Plan, Role

_PATIENCE = 120.0  # seconds; generous, because hundreds of daemons may share a few cores
_DOWNLOAD_PATIENCE = 30.0
_POLL = 0.01
# A request that is tried again waits at least this share of the time that it has waited so far.
_BACKING_OFF = 0.1

Step = Callable[[], Awaitable[Outcome | None]]


class Teammates(NamedTuple):
    """The agents of one group that run in the same process, and whether the network's policy keeps credit."""

    agents: list["Agent"]
    keeps_credit: bool


class Agent(Conduct):
    """Runs one member's peer daemon, and makes the member's requests through it.

    Like the peers in the papers, an agent makes one request at a time, and downloads each file from a single
    provider. Only in a paced swarm does it do more at once. A successful request goes through `ask`, `prepare`,
    `wish`, `request`, `search`, `fetch` and `download`. A refusal leads to `refused` instead.

    The agent is also its daemon's `Conduct`, so the daemon calls `verdict`, `outgoing`, `objection` and
    `shares_downloads` on it.
    """

    # If true, a swarm's clock does not advance while this agent acts, and its group runs in one process.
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
        self._leaves_sharing_to_daemon = _shares_every_download(plan, self.member)
        self._withheld = self.member.withholds  # what the running daemon told the supernode
        self._asked_at: dict[str, float] = {}  # by the names of the files that are being requested
        self._authentic: set[str] = set()  # the file IDs of the authentic versions of the files asked for
        self._delivered_by: dict[str, str] = {}  # by file ID: the provider that was rated last
        self._long_uploads: set[bytes] = set()  # the tickets for files of several pieces that were seen
        self._put_off: list[tuple[float, Step]] = []

    @property
    def is_online(self) -> bool:
        return self._peer is not None

    @property
    def peer(self) -> Peer:
        """Return the running daemon. Use this only while `is_online` is true."""
        assert self._peer is not None, "the member is offline"
        return self._peer

    async def act(self, time: float, action: str) -> list[Outcome]:
        """Perform "join", "ask", "leave" or "wake" at this scenario time.

        Return the outcomes of any requests that ended as a result.
        """
        self.now = time
        actions = {"join": self.join, "ask": self.ask, "leave": self.leave, "wake": self.wake}
        return await actions[action]() or []

    async def join(self) -> None:
        """Start the daemon, and wait until it is connected and has scanned its shared folder."""
        self._withheld, limit = self.member.withholds, self.contents.upload_limit
        settings = PeerSettings(
            name=self.member.name,
            listen=self.listen,
            shares=ShareSettings(downloads=self._leaves_sharing_to_daemon, watch=False, settle=0),
            transfer=TransferSettings(upload_limit=ByteSize(limit)) if limit else TransferSettings(sources=1),
            # If supernodes can fail, turn off the fallback to the mesh, because the simulator has none.
            search=SearchSettings(mode="supernode" if self.plan.scenario.supernodes.failures else "auto"),
        )
        opening = open_node(
            self.home, settings, invite=self.invite, shares=[self.shared_folder.folder], conduct=self
        )
        self._peer = (await self.running.enter_async_context(opening)).peer
        await _until(lambda: self.peer.uplink.connected.is_set() and not self.peer.library.scanning)

    async def leave(self) -> None:
        """Stop the daemon, and close everything that was added to `running`."""
        self._peer = None
        await self.running.aclose()

    async def ask(self) -> list[Outcome]:
        """Make one request, and return a list with its outcome. The list is empty if the request was put off.

        By the time that an outcome is returned, the supernode has been told everything that resulted from it.
        """
        try:
            await self.prepare()
            file = await self.wish()
        except Disconnected:
            return [Outcome(self.now, self.member.name, "unconnected")]
        if file is None:
            return await self._conclude(Outcome(self.now, self.member.name, "sated"))
        self._asked_at[file.name] = self.now
        return await self._conclude(await self.request(file))

    def at(self, time: float, step: Step) -> None:
        """Put `step` off until this scenario time. Only a `punctual` agent is sure to be woken on time."""
        bisect.insort(self._put_off, (time, step), key=itemgetter(0))

    @property
    def alarm(self) -> float | None:
        """Return the scenario time at which `wake` should next be called, or None if nothing is waiting."""
        times = (self._put_off[0][0] if self._put_off else None, self.member.next_deletion)
        return min((time for time in times if time is not None), default=None)

    async def wake(self) -> list[Outcome]:
        """Delete the files and run the steps that are now due, and return the outcomes that they produce."""
        await self.share(self.member.delete_due(self.now))
        outcomes = []
        while self._put_off and self._put_off[0][0] <= self.now:
            with contextlib.suppress(Disconnected):
                outcomes += await self._conclude(await self._put_off.pop(0)[1]())
        return outcomes

    async def _conclude(self, outcome: Outcome | None) -> list[Outcome]:
        if outcome is None:
            return []
        self._asked_at.pop(outcome.file or "", None)
        await self.share(self.member.requested(outcome))
        if self.is_online and self._withheld != self.member.withholds:  # a daemon says this only as it starts
            await self.leave()
            await self.join()
        return [outcome]

    async def share(self, change: ShareChange) -> None:
        """Change the files on disk, and wait until the supernode lists what the member now shares."""
        if self.shared_folder.change(change) and self.is_online:
            self._rescan()
        await _until(lambda: not (self.is_online and self.peer.library.scanning))

    async def request(self, file: File) -> Outcome | None:
        """Search for the file and download it. Call this again to retry a request from its start."""
        return await self.attempt(file, lambda: self.search(file))

    async def attempt(self, file: File, step: Step) -> Outcome | None:
        """Run one step of a request for `file`, and handle its errors.

        A refusal goes to `refused`, and a file that must wait for other loans goes to `put_off`. A lost
        supernode gives the outcome "unconnected", and any other UserError gives "broken".
        """
        try:
            try:
                return await step() if self.is_online else self.outcome(file, "unconnected")
            except Refused as refusal:
                return await self.refused(file, refusal)
        except PutOff:
            return self.put_off(file)
        except Disconnected:
            return self.outcome(file, "unconnected")
        except UserError:
            return self.outcome(file, "broken")

    # The steps of a request. A step may return None in place of an outcome if it has used `at` to finish the
    # request later.

    async def prepare(self) -> None:
        """Do any work that comes before each request. By default there is none."""

    async def wish(self) -> File | None:
        """Return the file to request next, or None if the member wants nothing."""
        return self.member.wish()

    def wording(self, file: File) -> str:
        """Return the text with which to search for the file."""
        return file.name

    async def search(self, file: File) -> Outcome | None:
        """Search for the file, and fetch the first result with the right name, which may be a fake.

        Raise Refused if the supernode refuses the search or the download.
        """
        results = await self.peer.finder.search(messages.Query(text=self.wording(file), limit=MAX_RESULTS))
        result = next((each for each in results if base_name(each.path) == file.name + SUFFIX), None)
        return await self.fetch(file, result) if result else self.outcome(file, "not_found")

    async def refused(self, file: File, refusal: Refused) -> Outcome | None:
        """Handle the supernode's refusal. By default, this ends the request once the scenario's patience is over."""
        scenario = self.plan.scenario
        if self._try_again(
            file, max(scenario.fairness.cooldown, refusal.cooldown, 1), scenario.workload.patience
        ):
            return None
        return self.outcome(file, "cooldown" if refusal.in_cooldown else "refused")

    def put_off(self, file: File) -> Outcome | None:
        """Ask again when the member's other loans may be listed. After a loan term, this counts as a refusal."""
        patience = max(self.plan.scenario.workload.patience, self.plan.scenario.fairness.loan_term)
        return None if self._try_again(file, PUBLISHING_TIME, patience) else self.outcome(file, "refused")

    def _try_again(self, file: File, pause: float, patience: float) -> bool:
        waited = self.now - self._asked_at.get(file.name, self.now)
        if waited < patience:
            self.at(self.now + max(pause, _BACKING_OFF * waited), lambda: self.request(file))
        return waited < patience

    async def fetch(self, file: File, result: messages.Result) -> Outcome | None:
        """Download the search result that `search` chose for the file."""
        return await self.download(file, result.file, {each.id: each.name for each in result.providers})

    async def download(self, file: File, link: str, names: Mapping[str, str]) -> Outcome:
        """Have the daemon download `link`, a file ID or a link, and return the outcome.

        `names` maps the IDs of the likely providers to their names, so that the outcome can name the
        provider. Raise Refused or PutOff if the supernode issues no ticket.
        """
        self._authentic.add(self.contents.entry(file.name).file)
        saved = await downloading.download(
            self.peer, link, self._download_patience(file), waits_for_loans=self.contents.is_paced
        )
        if saved is None:
            return self.outcome(file, "broken")
        came = await asyncio.to_thread(lambda: id_of(saved.read_bytes()))
        if self._leaves_sharing_to_daemon:
            self.shared_folder.adopt(file.name, saved)
        else:
            saved.unlink()  # if the member keeps the file, it is written anew to the shared folder
        if (provider := self._delivered_by.pop(came, "")) not in names:
            names = {**names, **{each.id: each.name for each in await self.peer.finder.peers()}}
        return self._arrival(file, came, names.get(provider) or next(iter(names.values())))

    def _download_patience(self, file: File) -> float:
        """Return the real seconds to wait for a file, which suffice for one provider to send it to everybody."""
        copies, limit = len(self.plan.roles) * self.contents.size_of(file.name), self.contents.upload_limit
        return _DOWNLOAD_PATIENCE + (copies / limit if limit else 0)

    def arrival(self, file: File, came: bytes, provider: str) -> Outcome:
        """Return the outcome of a finished download, by comparing the bytes that came with the authentic
        ones.
        """
        return self._arrival(file, id_of(came), provider)

    def _arrival(self, file: File, came: str, provider: str) -> Outcome:
        is_authentic = came == self.contents.entry(file.name).file
        return self.outcome(file, "authentic" if is_authentic else "fake", provider)

    def restock(self, uploaded: str) -> bool:
        """Decide whether the next upload of the file just `uploaded` is a fake.

        Return true if this changed the shared folder, which must then be scanned again.
        """
        return self.shared_folder.restock(uploaded)

    def is_check(self, ticket: Ticket) -> bool:
        """Say whether a ticket is the supernode's own, with which it checks that a borrowed file is shared."""
        return self.is_online and ticket.downloader == self.peer.uplink.supernode

    def outcome(self, file: File, result: Result, provider: str | None = None) -> Outcome:
        """Build the outcome of a request. Give a `provider` only if the whole file arrived."""
        return Outcome(self.now, self.member.name, result, file.name, provider, file.size if provider else 0)

    # The methods of Conduct, which the daemon calls.

    def shares_downloads(self, setting: bool) -> bool:
        return not self._withheld

    def verdict(self, ticket: Ticket, seen: Verdict) -> Verdict | None:
        """Return the rating to send for a transfer, or None to send none. `seen` is the daemon's own rating.

        The member is taken to inspect a file as soon as it arrives. So if the daemon found nothing wrong, the
        member's rating replaces the daemon's, instead of revising it later.
        """
        if seen != "good":
            return seen
        self._delivered_by[ticket.file] = ticket.provider
        return self.member.verdict(fake=ticket.file not in self._authentic)

    def outgoing(self, ticket: Ticket, piece: memoryview) -> memoryview:
        """Tell the member of an upload, and return the piece unchanged.

        The daemon calls this from a thread.
        """
        self._loop.call_soon_threadsafe(self._uploaded, ticket)
        return piece

    def _uploaded(self, ticket: Ticket) -> None:
        if ticket.id in self._long_uploads or self.is_check(ticket):
            return
        if ticket.size > PIECE_SIZE:
            self._long_uploads.add(ticket.id)
        for copy in self._peer.library.store.copies(ticket.file)[:1] if self._peer else ():
            if file := self.plan.files.get(base_name(copy.path).removesuffix(SUFFIX)):
                result: Result = "authentic" if ticket.file == self.contents.entry(file.name).file else "fake"
                outcome = Outcome(self.now, ticket.downloader, result, file.name, self.member.name, file.size)
                if self.shared_folder.change(self.member.uploaded(outcome)) | self.restock(file.name):
                    self._rescan()

    def _rescan(self) -> None:
        library = self.peer.library
        library.rescans.look_at([DOWNLOADS, *(share.root for share in library.folders.by_label.values())])


def _shares_every_download(plan: Plan, member: Member) -> bool:
    """Say whether the daemon can share the member's downloads by itself, as it does for a user.

    It shares each file as soon as it arrives. So the member must always share everything, and no file may be a fake.
    """

    def is_plain(behaviour: Behaviour, *methods: str) -> bool:
        return all(getattr(type(behaviour), name) is getattr(Behaviour, name) for name in methods)

    everybody = (each for group in plan.scenario.groups.values() for each in group.behaviours.values())
    return (
        member.sharing == 1
        and all(is_plain(each, "after_request", "after_upload", "live_agent") for each in member.behaviours)
        and all(is_plain(each, "fakes") for each in everybody)
    )


async def _until(condition: Callable[[], bool]) -> None:
    async with asyncio.timeout(_PATIENCE):
        while not condition():
            await asyncio.sleep(_POLL)
