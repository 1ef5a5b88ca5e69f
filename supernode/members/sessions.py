"""Serves a member's connection from Hello to Bye.

`Sessions` checks whether the member may connect, limits the rate of its requests, and passes each request to
the handler that `supernode/handlers/table.py` names.
"""

import asyncio
import dataclasses
import logging
import socket
import sqlite3
import time
from collections import Counter
from collections.abc import Mapping

from nodekit.catalogue.store import Catalogue
from nodekit.errors import UserError
from nodekit.net.credentials import Credentials
from nodekit.net.link import Link, as_failure
from nodekit.net.listener import HANDSHAKE_TIMEOUT
from nodekit.pacing import Pacer, Throttle
from nodekit.tasks import Tasks
from protocol.clones import DUPLICATE
from protocol.connection import Connection, Envelope, Side
from protocol.errors import ViolationError
from protocol.identity import certified_key, issuer_id, key_id
from protocol.messages import (
    VERSIONS,
    Browse,
    Failure,
    Hello,
    Message,
    Query,
    RecentRequest,
    ShareUpdate,
    Welcome,
)
from protocol.messages.searching import FINDING
from protocol.messages.shares import DETAILS
from protocol.messages.tickets import PREVIEWS
from supernode.federation.errands import Handler
from supernode.federation.standby import STANDING_BY
from supernode.ledger.charter import Charters
from supernode.ledger.entries import Member
from supernode.ledger.ledger import Ledger
from supernode.members.bulletins import BANNED, REVOKED, Bulletins
from supernode.members.roster import Roster, Session
from supernode.members.standing import StandingSender

log = logging.getLogger(__name__)

# Past either limit the supernode reads that link more slowly; nothing is dropped.
MAX_REQUESTS_IN_HAND = 8
MAX_REQUESTS_PER_SECOND = 2000
_AWAY_IN_INDEX = 60.0  # seconds for which a member's files stay in the search index after it has left
# Limits on the most costly requests, as (requests a second, burst size). Further requests get a Failure.
RATES: dict[type[Message], tuple[int, int]] = {
    Query: (100, 1000),
    RecentRequest: (10, 100),
    Browse: (50, 4000),
    ShareUpdate: (50, 4000),
}


class Sessions:
    def __init__(
        self,
        credentials: Credentials,
        ledger: Ledger,
        catalogue: Catalogue,
        roster: Roster,
        standing_sender: StandingSender,
        bulletins: Bulletins,
        charters: Charters,
        handlers: Mapping[type[Message], Handler],
    ) -> None:
        self._handlers = handlers
        self._credentials = credentials
        self._ledger = ledger
        self._catalogue = catalogue
        self._roster = roster
        self._standing_sender = standing_sender
        self._bulletins = bulletins
        self._charters = charters
        self._arriving: Counter[str] = Counter()
        self._throttles = {kind: Throttle(*rate) for kind, rate in RATES.items()}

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

    async def set_aside_the_absent(self) -> None:
        """Keep taking the files of members that have left out of the search index.

        Otherwise every search would have to filter out each member that has ever connected here.
        """
        away = self._roster.away

        async def set_aside(member: str, since: float) -> None:
            if away.get(member) == since and not self._arriving[member]:
                await self._catalogue.set_aside(member)
                if away.get(member) == since:
                    del away[member]

        while True:
            await asyncio.sleep(_AWAY_IN_INDEX / 2)
            limit = time.monotonic() - _AWAY_IN_INDEX
            self._roster.stop_waiting(limit)
            await asyncio.gather(
                *(set_aside(member, since) for member, since in away.items() if since < limit)
            )

    async def _greet(self, link: Link) -> Session | None:
        guid, hello, *_ = await link.receive(HANDSHAKE_TIMEOUT)
        key = certified_key(link.certificate)
        member, members = key_id(key), self._ledger.members
        if isinstance(hello, Hello) and not self._objection(member, link):
            if await self._roster.is_taken(member, hello):
                self._turn_away_clone(member, link)
                return None
            self._arriving[member] += 1
            try:
                await self._catalogue.make_searchable(member)
            finally:
                self._arriving[member] -= 1
                if member not in self._roster.sessions:  # in case it is turned away after all
                    self._roster.away[member] = time.monotonic()
        # The check is repeated after the wait, because the member may have been banned meanwhile.
        if (objection := self._objection(member, link)) not in (None, REVOKED):
            link.close(*objection or ())
        elif objection or not isinstance(hello, Hello):
            link.send(self._bulletins.current(), guid)
        elif not (versions := set(VERSIONS) & set(hello.versions)):
            link.close(
                "version", f"the supernode speaks protocol version {max(VERSIONS)}; upgrade the older side"
            )
        else:
            # The certificate proves membership, even to a ledger from a backup made before the member joined.
            if member not in members:
                members.set(member, Member(key.public_bytes_raw().hex(), hello.name), yielding=True)
            members.set(member, dataclasses.replace(members[member], name=hello.name))
            if hello.record:
                self._standing_sender.presented(member, hello.record)
            session, summary = Session(member, link, hello), self._catalogue.summary(member)
            welcome = Welcome(
                version=max(versions),
                capabilities=[PREVIEWS, DETAILS, FINDING],
                shares_digest=summary.digest,
                time=max(time.time(), 0.0),
                retention=self._ledger.community.rules.retention,
            )
            link.send(welcome, guid)
            link.send(self._bulletins.current())
            self._roster.add(session, summary)
            self._standing_sender.send_soon(member)
            return session
        return None

    def _turn_away_clone(self, member: str, link: Link) -> None:
        link.close(DUPLICATE, "another machine is connected with this member's identity")
        if (session := self._roster.sessions.get(member)) and not session.has_clone:
            session.has_clone = True
            log.warning(
                "%s runs on two machines; the one at %s is kept, and the one at %s is turned away",
                session.hello.name,
                session.link.remote.host,
                link.remote.host,
            )

    def _objection(self, member: str, link: Link) -> tuple[str, str] | None:
        """Return the code and the reason with which to refuse this connection, or None to accept it."""
        if self._ledger.is_banned(member):
            return BANNED
        if self._bulletins.is_revoked:
            return REVOKED
        if self._roster.standby.is_on:
            return STANDING_BY
        if not self._charters.is_known:
            return "not-ready", "this supernode has not heard from the others yet"
        if member not in self._ledger.members and issuer_id(link.certificate) in self._ledger.revocations:
            return "not-admitted", "this member's certificate is from a revoked supernode"
        return None

    async def _answer_requests(self, session: Session, requests: Tasks) -> None:
        in_hand = asyncio.Semaphore(MAX_REQUESTS_IN_HAND)
        pacer = Pacer(MAX_REQUESTS_PER_SECOND, burst=MAX_REQUESTS_PER_SECOND)
        while True:
            envelope = await session.link.receive()
            await asyncio.sleep(pacer.delay())
            await session.link.drain()
            kind = type(envelope.message)
            if (throttle := self._throttles.get(kind)) and not throttle.allows(session.member):
                why = f"a member may send {kind.__name__} {throttle.rate} times a second; try again"
                session.link.send(Failure(code="too-many", reason=why), envelope.guid)
            elif kind in self._handlers:
                await in_hand.acquire()
                task = requests.spawn(self._answer(session, envelope), "request")
                task.add_done_callback(lambda _: in_hand.release())

    async def _answer(self, session: Session, envelope: Envelope) -> None:
        try:
            reply = await self._handlers[type(envelope.message)](session.member, envelope.message)
        except (UserError, sqlite3.OperationalError) as error:
            reply = as_failure(error)
        except ViolationError as error:
            log.warning("closed the link of %s: %s", session.hello.name, error)
            session.link.close("violation", str(error))
            return
        session.link.send(reply, envelope.guid)
