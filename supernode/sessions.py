"""A member's link, from Hello to Bye: who gets in, and which part answers each request."""

import asyncio
import logging
import socket
import sqlite3
from collections.abc import Awaitable, Callable
from typing import Any

from nodekit.credentials import Credentials
from nodekit.errors import UserError
from nodekit.link import Link
from nodekit.listener import HANDSHAKE_TIMEOUT
from nodekit.pacing import Pacer
from nodekit.tasks import Tasks
from protocol.connection import Connection, Envelope, Side
from protocol.errors import ViolationError
from protocol.identity import certified_key, key_id
from protocol.limits import MAX_TEXT_CHARS
from protocol.messages import VERSIONS, Failure, Hello, Message, Welcome
from supernode.catalogue import Catalogue
from supernode.ledger import Ledger, Member
from supernode.roster import Roster, Session
from supernode.statements import Statements

log = logging.getLogger(__name__)

# Past either limit the supernode reads that link more slowly; nothing is dropped.
MAX_REQUESTS_IN_HAND = 8
MAX_REQUESTS_PER_SECOND = 2000

Handler = Callable[[Session, Any], Awaitable[Message]]


class Sessions:
    def __init__(
        self,
        credentials: Credentials,
        ledger: Ledger,
        catalogue: Catalogue,
        roster: Roster,
        statements: Statements,
        handlers: dict[type[Message], Handler],
    ) -> None:
        self._credentials = credentials
        self._ledger = ledger
        self._catalogue = catalogue
        self._roster = roster
        self._statements = statements
        self._handlers = handlers

    async def serve(self, sock: socket.socket) -> None:
        async with await Link.open(sock, self._credentials.server, Connection(Side.SUPERNODE)) as link:
            session = await self._greet(link)
            if session is None:
                return
            requests = Tasks()
            try:
                await self._answer_requests(session, requests)
            except ViolationError as error:
                log.warning("closed the link of %s: %s", session.hello.name, error)
                raise
            finally:
                self._roster.remove(session)
                await requests.close()

    async def _greet(self, link: Link) -> Session | None:
        guid, hello, *_ = await link.receive(HANDSHAKE_TIMEOUT)
        assert isinstance(hello, Hello)  # the state table allows nothing else
        key = certified_key(link.certificate)
        session = Session(key_id(key), link, hello)
        versions = set(VERSIONS) & set(hello.versions)
        if not versions:
            link.close(
                "version", f"the supernode speaks protocol version {max(VERSIONS)}; upgrade the older side"
            )
            return None
        # The certificate proves membership, even to a ledger from a backup made before the member joined.
        if session.member not in self._ledger.members:
            self._ledger.put_member(
                session.member, Member(key.public_bytes_raw(), hello.name, "", link.remote.host)
            )
        member = self._ledger.members[session.member]
        if not member.banned:
            await self._catalogue.make_searchable(session.member)
        if member.banned:  # perhaps only since the line above began
            link.close("banned", "this member is banned from the network")
            return None
        member.name = hello.name
        self._ledger.changed_members.add(session.member)
        if hello.record:
            self._statements.presented(session.member, hello.record)
        link.send(
            Welcome(version=max(versions), shares_digest=self._catalogue.summary(session.member).digest), guid
        )
        self._roster.add(session)
        self._statements.send_soon(session.member)
        return session

    async def _answer_requests(self, session: Session, requests: Tasks) -> None:
        in_hand = asyncio.Semaphore(MAX_REQUESTS_IN_HAND)
        pacer = Pacer(MAX_REQUESTS_PER_SECOND, burst=MAX_REQUESTS_PER_SECOND)
        while True:
            envelope = await session.link.receive()
            await asyncio.sleep(pacer.delay())
            await session.link.drain()
            if type(envelope.message) in self._handlers:
                await in_hand.acquire()
                task = requests.spawn(self._answer(session, envelope), "request")
                task.add_done_callback(lambda _: in_hand.release())

    async def _answer(self, session: Session, envelope: Envelope) -> None:
        try:
            reply = await self._handlers[type(envelope.message)](session, envelope.message)
        except (UserError, sqlite3.OperationalError) as error:
            reply = Failure(code="failed", reason=str(error)[:MAX_TEXT_CHARS])
        except ViolationError as error:
            log.warning("closed the link of %s: %s", session.hello.name, error)
            session.link.close("violation", str(error))
            return
        session.link.send(reply, envelope.guid)
