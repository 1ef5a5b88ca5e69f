"""Keeps about four neighbours, by calling candidates, accepting calls, and replacing links that end."""

import asyncio
import logging
import math
import random
import time

from fairness.monitoring import Monitor
from nodekit.errors import reason
from nodekit.net.link import PING_INTERVAL, bye_code
from nodekit.pacing import Pacer
from nodekit.tasks import Tasks, wait_for_event
from p2pnode.mesh.links.clones import CloneWatch
from p2pnode.mesh.links.floods import Floods
from p2pnode.mesh.links.handshake import Handshake, MemberLink
from p2pnode.mesh.links.hosts import Hosts
from p2pnode.mesh.links.proofs import Proofs
from p2pnode.mesh.mode import Mode
from p2pnode.settings import MeshSettings
from p2pnode.transfer.blocklist import Blocklist
from protocol.clones import DUPLICATE, has_run_longer
from protocol.errors import ViolationError
from protocol.limits import MAX_HOSTS
from protocol.mesh import Proof
from protocol.messages import Contact, Ping, Pong, Sealed
from protocol.router import MAX_NEIGHBOURS

log = logging.getLogger(__name__)

MAX_CALLS = 16  # under way at once
MIXING = 120.0  # seconds between extra calls, which serve to rejoin a mesh that has split
# This peer picks at least this many neighbours itself, so that callers cannot surround it.
_OWN_CHOICE = 2
_SLOW_CALL = 0.5  # seconds without a connection, after which another candidate is tried as well
_LASTING = 5.0  # a link that ends sooner counts as a failed call
_BUSY_TICK, _CALM_TICK = 0.25, 2.0


class Neighbours:
    def __init__(
        self,
        own_id: str,
        settings: MeshSettings,
        mode: Mode,
        handshake: Handshake,
        hosts: Hosts,
        floods: Floods,
        monitor: Monitor,
        proofs: Proofs,
        blocklist: Blocklist,
    ) -> None:
        self.linked = floods.neighbours
        self.clones = CloneWatch()
        self._id = own_id
        self._settings = settings
        self._mode = mode
        self._handshake = handshake
        self._hosts = hosts
        self._floods = floods
        self._monitor = monitor
        self._proofs = proofs
        self._blocklist = blocklist
        self._calling: dict[str, float] = {}  # by member: until when the call is expected to succeed
        self._link_ended = asyncio.Event()
        proofs.on_change = floods.tell_all

    @property
    def missing(self) -> int:
        wanted, chosen = self._settings.neighbours, sum(each.called for each in self.linked.values())
        return max(
            wanted - len(self.linked), min(_OWN_CHOICE, wanted) - chosen, self._monitor.needs_another_link()
        )

    async def run(self) -> None:
        """Maintain the neighbours for as long as the peer takes part in the mesh, and then drop them."""
        calls, pinged, mixed = Tasks(), time.monotonic(), time.monotonic()
        try:
            while self._mode.is_awake:
                now = time.monotonic()
                self._link_ended.clear()
                if mixing := now - mixed > MIXING:
                    mixed = now
                    self._shed()
                self._recruit(calls, max(self.missing, mixing))
                if now - pinged > PING_INTERVAL:
                    pinged = now
                    self._floods.tell_all(Ping())
                await wait_for_event(self._link_ended, _BUSY_TICK if self.missing > 0 else _CALM_TICK)
        finally:
            for neighbour in list(self.linked.values()):
                self._drop(neighbour, "asleep", "that member has a supernode, or is stopping")
            await calls.close()

    def _recruit(self, calls: Tasks, wanted: int) -> None:
        now = time.monotonic()
        # Call only a few at a time. When a supernode dies, every peer starts calling, so about as many calls
        # come in as go out.
        wanted = min(wanted, _OWN_CHOICE) - sum(now < until for until in self._calling.values())
        room = min(wanted, MAX_CALLS - len(self._calling), MAX_NEIGHBOURS - len(self.linked))
        if room > 0:
            candidates = self._hosts.candidates(
                {*self.linked, *self._calling, *self.clones.avoided}, alone=not self.linked
            )
            for member in [each for each in candidates if each not in self._blocklist][:room]:
                self._calling[member] = now + _SLOW_CALL
                calls.spawn(self._call(member), "neighbour")

    def _shed(self) -> None:
        """Close the oldest link that this peer opened, if it has more neighbours than it needs."""
        own = [each for each in self.linked.values() if each.called]
        if len(own) > _OWN_CHOICE and len(self.linked) > self._settings.neighbours:
            self._drop(min(own, key=lambda each: each.since), "full", "that member has enough neighbours")

    async def _call(self, member: str) -> None:
        def on_pickup() -> None:
            self._calling[member] = math.inf

        other = None
        try:
            try:
                other = await self._handshake.call(
                    member, self._hosts.addresses(member), visit=False, on_pickup=on_pickup
                )
            finally:
                del self._calling[member]
            async with other.link:
                await self._keep(other)
        except (OSError, ViolationError) as error:
            if bye_code(error) == DUPLICATE:
                self.clones.turned_away()
            log.debug("no link to the neighbour %s: %s", member, reason(error))
        finally:
            self._hosts.tried(member, lasted=other is not None and other.age > _LASTING)

    async def welcome(self, other: MemberLink) -> None:
        """Serve a member that has called, until its link ends."""
        if await self._is_taken(other):
            other.link.close(DUPLICATE, "another machine is linked with this member's identity")
            return
        if other.member in self.clones.avoided:
            other.link.close("full", "that member leaves this link to another copy of itself")
            return
        self._mode.take_lease(other.introduction.lease)
        self._hosts.learn([_contact(other)], sure=True)
        if not self._mode.is_awake:
            other.link.close("asleep", "that member has a supernode")
            return
        self._handshake.introduce(other.link, visit=False)
        await self._keep(other)

    async def _is_taken(self, caller: MemberLink) -> bool:
        """Say whether another running copy of the caller is already a neighbour and should stay one."""
        existing = self.linked.get(caller.member)
        if existing is None or existing.introduction.epoch == caller.introduction.epoch:
            return False
        return not has_run_longer(caller.uptime, existing.uptime) and await existing.link.answers()

    async def _keep(self, other: MemberLink) -> None:
        link = other.link
        self._mode.take_lease(other.introduction.lease)
        self._hosts.learn([_contact(other)], sure=True)
        link.pong = self._pong
        link.send(self._pong())  # so that even a caller that is turned away learns of others
        if not self._make_room(other):
            link.close("full", "that member has enough neighbours")
            return
        self._floods.link(other)
        try:
            link.send(self._proofs.proof)
            await self._listen(other)
        except OSError as error:
            if self.linked.get(other.member) is other:
                self.clones.link_ended(other.member, bye_code(error), other.age)
            raise
        finally:
            self._floods.unlink(other)
            self._link_ended.set()

    def _make_room(self, other: MemberLink) -> bool:
        earlier = self.linked.get(other.member)
        if earlier is None:
            return len(self.linked) < min(
                MAX_NEIGHBOURS, math.inf if other.called else 2 * self._settings.neighbours
            )
        # When two members call each other at once, both keep the link that the lower ID opened.
        crossed = earlier.called != other.called and earlier.age < _LASTING
        if crossed and earlier.called == (self._id < other.member):
            return False
        self._drop(earlier, "replaced", "that member has another link to this one")
        return True

    async def _listen(self, other: MemberLink) -> None:
        """Handle a neighbour's messages until its link ends.

        A neighbour that sends too fast is read more slowly, which delays nobody else.
        """
        pacer = Pacer(self._settings.link_rate, burst=self._settings.link_rate)
        while True:
            envelope = await other.link.receive()
            message = envelope.message
            if self.linked.get(other.member) is not other:
                return
            if isinstance(message, Pong):
                self._hosts.learn(message.hosts or (), sure=False)
                self._mode.take_lease(message.lease or 0.0)
            elif isinstance(message, Proof):
                self._monitor.proved(other.member, self._proofs.witnesses(other.member, message))
            elif isinstance(message, Sealed):
                self._floods.receive(other.member, envelope)
            elif not isinstance(message, Ping):
                raise ViolationError(f"a neighbour sent {type(message).__name__}")
            await asyncio.sleep(
                pacer.delay(1 + len(message.testimonies) if isinstance(message, Proof) else 1)
            )

    def _pong(self) -> Pong:
        known = list(map(_contact, self.linked.values()))
        return Pong(hosts=random.sample(known, min(len(known), MAX_HOSTS)), lease=self._mode.lease)

    def drop_banned(self) -> None:
        for neighbour in [each for each in self.linked.values() if self._handshake.shuns(each.link)]:
            self._drop(neighbour, "banned", "this member is banned from the network")

    def _drop(self, neighbour: MemberLink, code: str, why: str) -> None:
        self._floods.unlink(neighbour)
        neighbour.link.close(code, why)


def _contact(other: MemberLink) -> Contact:
    return Contact(id=other.member, addresses=other.introduction.addresses)
