"""Floods requests through the neighbours, collects the answers, and answers the requests of others.

`protocol.router` decides where each message goes, and this module connects it to real links. Every message
carries its author's seal, which is a signature that each hop checks.
"""

import asyncio
import logging
import os
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from nodekit.net.credentials import Credentials
from nodekit.pacing import Pacer
from nodekit.tasks import Tasks, wait_for_event
from p2pnode.conduct import Conduct
from p2pnode.mesh.links.handshake import MemberLink
from p2pnode.settings import MeshSettings
from p2pnode.transfer.blocklist import Blocklist
from protocol.connection import Envelope
from protocol.errors import RevokedError, ViolationError
from protocol.fields import SealedName
from protocol.frames import GUID_SIZE
from protocol.labels import wire_name
from protocol.mesh import Present
from protocol.messages import Message, Notify, Query, QueryHit, Sealed
from protocol.router import Router, Watch
from protocol.routing import MAX_TTL, Routes
from protocol.seals import Seals

log = logging.getLogger(__name__)

MAX_BACKLOG = 2 << 20  # a neighbour with this many unsent bytes misses further messages
MAX_ANSWERING = 64  # requests being answered at once; further ones are only passed on
MAX_ANSWERS = 4096  # to one request
FLOODS_PER_SECOND, FLOOD_BURST = 10, 100  # that one neighbour may begin
_LONGEST_WAIT = 5  # a request waits at most this many times `mesh.patience`, even if answers keep coming
_FIRST_LINK_WAIT = 4.0
_AUTHORS_KEPT = 20_000

Answer = TypeVar("Answer", bound=Sealed)
Responder = Callable[[str, Any], Awaitable[Sealed | None]]  # called with the author and the request


@dataclass
class _Inbox:
    answers: dict[str, Sealed] = field(default_factory=dict)
    arrived: asyncio.Event = field(default_factory=asyncio.Event)


def _oddly_spelt_name(message: Message) -> str | None:
    """Return a name in a sealed message whose spelling the first release refuses on Python 3.11."""
    names = [message.name] if isinstance(message, Present) else []
    if isinstance(message, QueryHit):
        names = [provider.name for result in message.results for provider in result.providers]
    sealed = (name for name in names if isinstance(name, SealedName))
    return next((name for name in sealed if wire_name(name.spelling) != name.spelling), None)


class Floods:
    def __init__(
        self,
        credentials: Credentials,
        settings: MeshSettings,
        seals: Seals,
        watch: Watch,
        blocklist: Blocklist,
        conduct: Conduct,
    ) -> None:
        self.neighbours: dict[str, MemberLink] = {}
        self.responders: dict[type[Message], Responder] = {}
        self.on_link: Callable[[], None] = lambda: None
        self.on_traffic: Callable[[], None] = lambda: None
        self.answering = Tasks()
        self._credentials = credentials
        self._settings = settings
        self._seals = seals
        self._blocklist = blocklist
        self._conduct = conduct
        self._router = Router(credentials.id, watch, self._send)
        # The authors of recent requests, so that a duplicate's seal need not be checked again.
        self._authors = Routes[str](60.0, _AUTHORS_KEPT)
        self._inboxes: dict[bytes, _Inbox] = {}
        self._pacers: dict[str, Pacer] = {}
        self._has_link = asyncio.Event()

    def link(self, neighbour: MemberLink) -> None:
        self.neighbours[neighbour.member] = neighbour
        self._pacers[neighbour.member] = Pacer(FLOODS_PER_SECOND, FLOOD_BURST)
        self._router.link(neighbour.member)
        self._has_link.set()
        self.on_link()

    def unlink(self, neighbour: MemberLink) -> None:
        if self.neighbours.get(neighbour.member) is neighbour:
            del self.neighbours[neighbour.member], self._pacers[neighbour.member]
            self._router.unlink(neighbour.member)
            if not self.neighbours:
                self._has_link.clear()

    async def wait_for_link(self) -> bool:
        """Wait briefly for a mesh that is still forming, and say whether this peer has a neighbour."""
        if await wait_for_event(self._has_link, _FIRST_LINK_WAIT):
            oldest = max((each.age for each in self.neighbours.values()), default=0.0)
            await asyncio.sleep(max(self._settings.patience - oldest, 0))
        return bool(self.neighbours)

    @property
    def has_outdated_neighbour(self) -> bool:
        return any(each.is_outdated for each in self.neighbours.values())

    def tell_all(self, message: Message) -> None:
        for neighbour in self.neighbours.values():
            neighbour.link.send(message)

    def _send(self, members: Sequence[str], envelope: Envelope) -> None:
        """Pass a message on to these neighbours.

        A neighbour that runs the first release may close its link when it cannot read a name. The name is
        sealed, so a relay cannot respell it, and such a message is withheld from that neighbour.
        """
        odd_name = _oddly_spelt_name(envelope.message)
        for member in members:
            neighbour = self.neighbours[member]
            if odd_name and not neighbour.is_tolerant:
                if not neighbour.has_missed_answers:
                    neighbour.has_missed_answers = True
                    log.warning(
                        "answers from %s are not passed on to %s, which may be unable to read that name; "
                        "upgrade either of them",
                        odd_name,
                        neighbour.introduction.name,
                    )
            elif neighbour.link.unsent < MAX_BACKLOG:
                neighbour.link.pass_on(envelope)

    def _sealed(self, guid: bytes, message: Sealed) -> Envelope:
        seal = partial(self._seals.make, self._credentials.key, self._credentials.passport)
        added: dict[str, object] = {"seal": seal(message.content(guid))}
        if isinstance(message, Query) and (options := message.options):
            added["options"] = options.model_copy(update={"signature": seal(options.content(guid)).signature})
        return Envelope(guid, message.model_copy(update=added), MAX_TTL)

    def _author(self, guid: bytes, message: Sealed) -> str:
        """Check a message's seal, and the signature of a Query's options. Raises ViolationError or RevokedError."""
        if message.seal is None:
            raise ViolationError(f"{type(message).__name__} has no seal")
        if isinstance(message, Query) and (options := message.options):
            signed = message.seal.model_copy(update={"signature": options.signature or b""})
            self._seals.author(signed, options.content(guid))
        return self._seals.author(message.seal, message.content(guid))

    def flood(self, request: Sealed) -> bytes:
        guid, now = os.urandom(GUID_SIZE), time.monotonic()
        envelope = self._conduct.asking(self._sealed(guid, request))
        self._authors.is_new(guid, self._credentials.id, now)
        self._router.begin(envelope, now, is_query=isinstance(request, Query))
        return guid

    async def gather(self, request: Sealed, kind: type[Answer]) -> tuple[bytes, dict[str, Answer]]:
        """Flood a request, wait until the answers stop, and return its GUID and each member's answer."""
        guid, patience = self.flood(request), self._settings.patience
        inbox = self._inboxes[guid] = _Inbox()
        try:
            deadline = time.monotonic() + _LONGEST_WAIT * patience
            while await wait_for_event(inbox.arrived, patience) and time.monotonic() < deadline:
                inbox.arrived.clear()
        finally:
            del self._inboxes[guid]
        return guid, {author: each for author, each in inbox.answers.items() if isinstance(each, kind)}

    def notify(self, guid: bytes, provider: str) -> None:
        """Tell a provider's neighbour that the provider did not deliver what it offered for this query."""
        envelope = self._sealed(guid, Notify(ticket=guid, provider=provider))
        self._router.notify(None, envelope, self._credentials.id, provider, time.monotonic())

    def receive(self, neighbour: str, envelope: Envelope) -> None:
        """Check and route a message from a neighbour.

        Raises ViolationError for a forged message, because an honest neighbour never passes one on.
        """
        guid, message, now = envelope.guid, envelope.message, time.monotonic()
        if not isinstance(message, Sealed):
            return
        is_request = type(message) in self.responders
        author = self._authors.way_back(guid) if is_request and self._router.has_seen(guid) else None
        if author is None:
            try:
                author = self._author(guid, message)
            except RevokedError:  # the neighbour may not know of the revocation yet
                return
        if author in self._blocklist:
            return
        if is_request:
            self._request(neighbour, envelope, author, now)
        elif isinstance(message, Notify):
            self._router.notify(neighbour, envelope, author, message.provider or "", now)
        elif (
            not isinstance(message, QueryHit)
            or message.results
            or (message.outcome and message.outcome.folders)
        ):
            is_ours = self._router.answer(
                neighbour, envelope, author, now, is_hit=isinstance(message, QueryHit)
            )
            inbox = self._inboxes.get(guid) if is_ours else None
            if inbox and author not in inbox.answers and len(inbox.answers) < MAX_ANSWERS:
                inbox.answers[author] = message
                inbox.arrived.set()
        self.on_traffic()

    def _request(self, neighbour: str, envelope: Envelope, author: str, now: float) -> None:
        if author == neighbour and self._pacers[neighbour].delay():
            return
        route = self._router.query if isinstance(envelope.message, Query) else self._router.request
        if route(neighbour, self._conduct.relaying(envelope), author, now):
            self._authors.is_new(envelope.guid, author, now)
            if len(self.answering) < MAX_ANSWERING and author != self._credentials.id:
                self.answering.spawn(self._answer(envelope, author), "answer")

    async def _answer(self, request: Envelope, author: str) -> None:
        if answer := await self.responders[type(request.message)](author, request.message):
            self._router.reply(self._sealed(request.guid, answer), time.monotonic())
