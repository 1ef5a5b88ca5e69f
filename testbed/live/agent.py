"""A real peer daemon, driven by a scenario's member. A cheat is a subclass that overrides some steps."""

import asyncio
import contextlib
from collections.abc import Callable
from pathlib import Path

from nodekit.errors import UserError
from p2pnode.conduct import Conduct
from p2pnode.daemon import Peer
from p2pnode.settings import PeerSettings, ShareSettings, TransferSettings
from p2pnode.standing import Refused
from p2pnode.startup import open_node
from p2pnode.uplink import Disconnected
from protocol import messages
from protocol.addresses import Address
from protocol.fields import Verdict
from protocol.files import file_id, hash_piece
from protocol.invites import Invite
from protocol.limits import MAX_RESULTS
from protocol.paths import base_name
from protocol.records import Ticket
from testbed.live.contents import SUFFIX, Contents
from testbed.live.shelf import Shelf
from testbed.member import Member
from testbed.outcome import Outcome, Result
from testbed.plan import File, Plan, Role

_PATIENCE = 120.0  # for a daemon among hundreds on a few cores
_DOWNLOAD_PATIENCE = 30.0
_POLL = 0.01


class Agent(Conduct):
    """Makes one request at a time, and takes one provider's word for it, as the papers' peers do."""

    def __init__(self, plan: Plan, role: Role, home: Path, invite: Invite, listen: Address) -> None:
        self.plan = plan
        self.member = Member(plan, role)
        self.contents = Contents(plan)
        self.home = home
        self.now = 0.0
        self.shelf = Shelf(home / "shelf", self.member, self.contents)
        self._invite = invite
        self._listen = listen
        self._loop = asyncio.get_running_loop()
        self._running = contextlib.AsyncExitStack()
        self._peer: Peer | None = None
        self._authentic = ""  # the ID that the file being fetched should have
        self._delivered_by: str | None = None

    @property
    def peer(self) -> Peer:
        assert self._peer is not None, "the member is offline"
        return self._peer

    async def join(self) -> None:
        settings = PeerSettings(
            name=self.member.name,
            listen=self._listen,
            shares=ShareSettings(downloads=False, watch=False, settle=0),
            transfer=TransferSettings(sources=1),
        )
        opening = open_node(
            self.home, settings, invite=self._invite, shares=[self.shelf.folder], conduct=self
        )
        self._peer = (await self._running.enter_async_context(opening)).peer
        await _until(lambda: self.peer.uplink.connected.is_set() and not self.peer.library.scanning)

    async def leave(self) -> None:
        self._peer = None
        await self._running.aclose()

    async def ask(self) -> Outcome:
        """One request, to its end: when this returns, the supernode knows all that came of it."""
        file = self.member.wish()
        outcome = await self.search(file) if file else Outcome(self.now, self.member.name, "sated")
        if self.shelf.change(self.member.requested(outcome)):
            self._rescan()
        await _until(lambda: not self.peer.library.scanning)
        return outcome

    async def search(self, file: File) -> Outcome:
        try:
            results = await self.peer.finder.search(messages.Query(text=file.name, limit=MAX_RESULTS))
        except Refused as refusal:
            return await self.refused(file, refusal)
        except Disconnected:
            return self.outcome(file, "unconnected")
        except UserError:
            return self.outcome(file, "broken")
        return await self.fetch(file, results[0]) if results else self.outcome(file, "not_found")

    async def refused(self, file: File, refusal: Refused) -> Outcome:
        return self.outcome(file, "cooldown" if refusal.in_cooldown else "refused")

    async def fetch(self, file: File, result: messages.Result) -> Outcome:
        genuine = self.contents.of(file.name)
        self._authentic, self._delivered_by = file_id(len(genuine), hash_piece(genuine)), None
        queue = self.peer.queue
        job = await queue.get(result.file, self.peer.downloads_folder, retry=False)
        await queue.wait(job, _DOWNLOAD_PATIENCE)
        await queue.cancel(job)
        if (saved := job.items[0].saved) is None:
            return self.outcome(file, "refused" if job.state == "refused" else "broken")
        came = saved.read_bytes()
        saved.unlink()  # what the member keeps goes on its shelf
        provider = next(
            (each for each in result.providers if each.id == self._delivered_by), result.providers[0]
        )
        return self.outcome(file, "authentic" if came == genuine else "fake", provider.name)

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
                if self.shelf.change(self.member.uploaded(outcome)) | self.shelf.restock(file.name):
                    self._rescan()

    def _rescan(self) -> None:
        library = self.peer.library
        library.surveyor.look_at([share.root for share in library.folders.by_label.values()])


async def _until(condition: Callable[[], bool]) -> None:
    async with asyncio.timeout(_PATIENCE):
        while not condition():
            await asyncio.sleep(_POLL)
