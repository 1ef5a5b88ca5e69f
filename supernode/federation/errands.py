"""Sends requests to other supernodes, and answers theirs.

A search query is flooded to every supernode. Any other request travels as an errand to one supernode, through
others if there is no direct link. An answer goes back along the path by which its request came.
"""

import asyncio
import contextlib
import os
import sqlite3
import time
from collections.abc import Awaitable, Callable, Iterator
from typing import Any, TypeVar

from nodekit.errors import UserError
from nodekit.tasks import Tasks
from protocol.connection import Envelope
from protocol.errors import ViolationError
from protocol.federation import Answer, Enclosure, Errand
from protocol.frames import GUID_SIZE
from protocol.limits import MAX_SUPERNODES, MAX_TEXT_CHARS
from protocol.messages import Failure, Message, Query, QueryHit
from protocol.routing import MAX_TTL, Routes, onward
from supernode.federation.topology import Topology

ANSWER_TIME = 1.5  # seconds; the longest that a slow supernode can hold up a search or a ticket
MAX_IN_HAND = 1024  # requests from other supernodes that are handled at once; further ones go unanswered
_ROUTES_KEPT, _ROUTE_LIFETIME = 100_000, 30.0

Reply = TypeVar("Reply", bound=Message)
# A handler takes the member on whose behalf the request is made, and the request.
Handler = Callable[[str, Any], Awaitable[Message]]


class NoAnswerError(UserError):
    def __init__(self) -> None:
        super().__init__("the supernode that must answer this cannot be reached; try again")


class Errands:
    def __init__(self, topology: Topology) -> None:
        self.handlers: dict[type[Message], Handler] = {}
        self.tasks = Tasks()
        self._topology = topology
        self._routes: Routes[str] = Routes(_ROUTE_LIFETIME, _ROUTES_KEPT)
        self._inboxes: dict[bytes, asyncio.Queue[Message]] = {}

    async def ask(
        self,
        supernode: str,
        member: str,
        request: Message,
        expected: type[Reply],
        patience: float = ANSWER_TIME,
    ) -> Reply:
        """Have a supernode, which may be this one, handle a request.

        Raise UserError if it fails or is silent.
        """
        reply: Message | None = None
        if supernode == self._topology.id:
            reply = await self.handlers[type(request)](member, request)
        else:
            with self._awaiting() as (guid, inbox), contextlib.suppress(TimeoutError, ViolationError):
                errand = Errand(to=supernode, member=member, request=Enclosure.of(request))
                if self._send(self._topology.next_hop.get(supernode), Envelope(guid, errand, MAX_TTL)):
                    async with asyncio.timeout(patience):
                        answer = await inbox.get()
                    reply = answer.reply.opened() if isinstance(answer, Answer) else None
        if isinstance(reply, expected):
            return reply
        raise UserError(reply.reason) if isinstance(reply, Failure) else NoAnswerError()

    @property
    def others(self) -> list[str]:
        """Return the other supernodes that can be reached."""
        return list(self._topology.next_hop)

    async def ask_all(self, member: str, request: Message, expected: type[Reply]) -> list[Reply | None]:
        """Ask this supernode and every reachable one. Return their replies, with None for each that failed."""

        async def one(supernode: str) -> Reply | None:
            with contextlib.suppress(UserError):
                return await self.ask(supernode, member, request, expected)
            return None

        others = [asyncio.ensure_future(one(supernode)) for supernode in self._topology.next_hop]
        try:
            return [await one(self._topology.id), *[await other for other in others]]
        finally:
            for other in others:
                other.cancel()

    @contextlib.contextmanager
    def flooding(
        self, asker: str, query: Query
    ) -> Iterator[Callable[[], Awaitable[tuple[list[QueryHit], bool]]]]:
        """Flood a query to the other supernodes, and yield a function that waits for their answers.

        That function returns the hits, and a flag that is true if some supernode did not answer.
        """
        topology, hits = self._topology, dict[str, QueryHit]()
        deadline, awaited = asyncio.get_running_loop().time() + ANSWER_TIME, set(topology.next_hop)

        async def answers() -> tuple[list[QueryHit], bool]:
            with contextlib.suppress(TimeoutError):
                while awaited - set(hits):
                    async with asyncio.timeout_at(deadline):
                        hit = await inbox.get()
                    if isinstance(hit, QueryHit) and hit.supernode in awaited:
                        hits[hit.supernode] = hit
            return list(hits.values()), not set(topology.others) <= set(hits)

        with self._awaiting() as (guid, inbox):
            if topology.links:
                query = query.model_copy(update={"asker": asker, "covered": None})
                self._flood(Envelope(guid, query, MAX_TTL), query)
            yield answers

    @contextlib.contextmanager
    def _awaiting(self) -> Iterator[tuple[bytes, asyncio.Queue[Message]]]:
        guid = os.urandom(GUID_SIZE)
        if self._topology.links:
            self._routes.is_new(guid, None, time.monotonic())
        self._inboxes[guid] = asyncio.Queue(2 * MAX_SUPERNODES)
        try:
            yield guid, self._inboxes[guid]
        finally:
            del self._inboxes[guid]

    def _send(self, neighbour: str | None, envelope: Envelope | None) -> bool:
        link = self._topology.links.get(neighbour or "")
        if link and envelope:
            link.pass_on(envelope)
        return bool(link and envelope)

    def _flood(self, envelope: Envelope, query: Query) -> None:
        """Send a query to the neighbours that it has not been sent to yet.

        When every supernode is linked to every other, none of them then gets the query twice.
        """
        covered = {self._topology.id, *(query.covered or ())}
        if fresh := set(self._topology.links) - covered:
            marked = query.model_copy(update={"covered": sorted(covered | fresh)[:MAX_SUPERNODES]})
            for neighbour in fresh:
                self._send(neighbour, envelope._replace(message=marked))

    def deliver(self, neighbour: str, envelope: Envelope) -> None:
        """Handle a request or an answer that came from a neighbour, or pass it on towards its destination."""
        guid, message = envelope.guid, envelope.message
        if isinstance(message, Answer | QueryHit):
            if (inbox := self._inboxes.get(guid)) is None:
                self._send(self._routes.way_back(guid), onward(envelope))
            elif not inbox.full():
                inbox.put_nowait(message)
        elif isinstance(message, Errand | Query) and self._routes.is_new(guid, neighbour, time.monotonic()):
            if isinstance(message, Errand) and message.to != self._topology.id:
                self._send(self._topology.next_hop.get(message.to), onward(envelope))
                return
            if isinstance(message, Query) and (further := onward(envelope)):
                self._flood(further, message)
            if len(self.tasks) < MAX_IN_HAND:
                self.tasks.spawn(self._answer(neighbour, guid, message), "errand")

    async def _answer(self, neighbour: str, guid: bytes, message: Errand | Query) -> None:
        try:
            member, request = (
                (message.member, message.request.opened())
                if isinstance(message, Errand)
                else (message.asker or "", message)
            )
            if type(request) not in self.handlers:
                raise UserError(f"this supernode runs no errands of type {type(request).__name__}")
            reply = await self.handlers[type(request)](member, request)
        except (UserError, ViolationError, sqlite3.OperationalError) as error:
            reply = Failure(code="failed", reason=str(error)[:MAX_TEXT_CHARS])
        if isinstance(message, Errand):
            self._send(neighbour, Envelope(guid, Answer(reply=Enclosure.of(reply)), MAX_TTL))
        elif isinstance(reply, QueryHit):
            self._send(neighbour, Envelope(guid, reply, MAX_TTL))
