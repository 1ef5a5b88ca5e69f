"""Tracks the members that are online, at this supernode or at any other that can be reached.

Each supernode writes a presence into the ledger for each member that connects to it. The roster works out
from those presences where every member is.
"""

import dataclasses
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from nodekit.catalogue.store import Summary
from nodekit.net.link import Link
from protocol.addresses import Address
from protocol.clones import DUPLICATE, GIVES_WAY, has_run_longer
from protocol.limits import MAX_ADDRESSES, TICKET_LIFETIME
from protocol.messages import Hello, ShareUpdate
from protocol.messages.tickets import WITHHOLDS_DOWNLOADS
from supernode.federation.standby import STANDING_BY
from supernode.federation.topology import Topology
from supernode.ledger.entries import Presence, folder_mark
from supernode.ledger.ledger import Ledger

# Seconds after connecting for which a member that left with its file list half sent is still awaited.
_AWAITED_FOR = 3600.0


@dataclass(eq=False)
class Session:
    """One member's open link to this supernode."""

    member: str
    link: Link
    hello: Hello
    began: float = field(default_factory=time.monotonic)
    last_update: float = field(default_factory=time.monotonic)  # when it last sent a ShareUpdate
    has_clone: bool = False  # another copy of the member has been turned away


class Attachment(NamedTuple):
    supernode: str
    presence: Presence


class Roster:
    def __init__(
        self, ledger: Ledger, topology: Topology, sees: Callable[[str, str], bool] | None = None
    ) -> None:
        self.sessions: dict[str, Session] = {}
        # Members that left recently and are still in the search index, each with the time when it left.
        self.away: dict[str, float] = {}
        # Members that are still sending their file list, or that left this supernode before they had
        # finished.
        self._publishing: set[str] = set()
        self.online: dict[str, Attachment] = {}
        self._ledger = ledger
        self._topology = topology
        self._sees = sees
        # The supernodes to which each member has ever connected.
        self._visited: defaultdict[str, set[str]] = defaultdict(set)
        for key in ledger.presences:
            self._presence_changed(key)
        ledger.presences.watchers.append(self._presence_changed)
        ledger.supernodes.watchers.append(self._supernode_changed)
        topology.watchers.append(self._place_all)
        topology.standby.watchers.append(lambda: self._dismiss_all(*STANDING_BY))
        self.standby = topology.standby

    def providers_for(self, asker: str, providers: Iterable[str]) -> list[str]:
        """Return the providers that are connected to this supernode, and that `asker` may be sent to."""
        others = [each for each in providers if each in self.sessions and each != asker]
        return [each for each in others if self._sees(asker, each)] if self._sees else others

    def last_seen(self, member: str) -> Attachment | None:
        return max(self._visits(member), key=_recency, default=None)

    def last_seen_elsewhere(self, member: str) -> Attachment | None:
        """Return the member's latest connection to another supernode, at which it listed files."""
        visits = (each for each in self._visits(member) if each.supernode != self._topology.id)
        return max((each for each in visits if each.presence.files), key=_recency, default=None)

    def booking_supernode(self, member: str) -> str:
        """Return the supernode that books a member's downloads.

        All supernodes that can reach each other get the same answer.
        """
        seen, reachable = (
            self.online.get(member) or self.last_seen(member),
            {self._topology.id, *self._topology.next_hop},
        )
        return seen.supernode if seen and seen.supernode in reachable else min(reachable)

    @property
    def anybody_cut_off(self) -> bool:
        """Say whether some member's files may be known only to a supernode that cannot be reached."""
        missing = set(self._topology.missing)
        last = map(self.last_seen, self._visited.keys() - self.online.keys()) if missing else ()
        return any(
            seen.presence.publishing or (seen.supernode in missing and seen.presence.files)
            for seen in last
            if seen
        )

    async def is_taken(self, member: str, hello: Hello) -> bool:
        """Say whether another running copy of this member is online, so that the new copy must be turned away."""
        if (where := self.online.get(member)) is None:
            return False
        incumbent, now, gives_way = where.presence, self._ledger.now, GIVES_WAY in hello.capabilities
        is_same_run = incumbent.epoch == hello.epoch.hex()
        if not gives_way and (is_same_run or has_run_longer(hello.uptime, now - incumbent.born)):
            return False
        if session := self.sessions.get(member):
            return await session.link.answers()
        # The other copy is at another supernode, so it cannot be pinged from here. A peer that has merely
        # restarted would have started after that link was opened.
        return gives_way or has_run_longer(hello.uptime, now - incumbent.since)

    def _displaces_a_copy(self, session: Session) -> bool:
        """Say whether a new session replaces a copy of the member on another machine.

        A peer that has restarted has run for less time than its earlier run. A peer that has run for longer
        must be on another machine.
        """
        if session.member not in self.sessions:
            return False
        present, hello = self._here(session.member), session.hello
        return present.epoch != hello.epoch.hex() and has_run_longer(
            hello.uptime, self._ledger.now - present.born
        )

    def _dismiss_all(self, code: str, reason: str) -> None:
        for member in list(self.sessions):
            self.dismiss(member, code, reason)

    def add(self, session: Session, summary: Summary) -> None:
        member, now, hello = session.member, self._ledger.now, session.hello
        if self._displaces_a_copy(session):
            self.dismiss(member, DUPLICATE, "another machine is connected with this member's identity")
        self.dismiss(member, "replaced", "this member connected again from elsewhere")
        self.sessions[member] = session
        self.away.pop(member, None)
        earlier = self.last_seen(member)
        since = max(now, math.nextafter(earlier.presence.since, math.inf)) if earlier else now
        self._state(
            member,
            Presence(
                self._topology.run,
                since,
                self._addresses(session),
                hello.epoch.hex(),
                now - hello.uptime,
                publishing=hello.publishing,
                withholding=WITHHOLDS_DOWNLOADS in hello.capabilities,
            ),
            summary,
        )
        # The member may have tickets that still work, issued by another supernode or before this one
        # restarted.
        self._ledger.gate.resume(member, self._ledger.transfers.recent(member, now - TICKET_LIFETIME))

    def _addresses(self, session: Session) -> list[str]:
        """Return the addresses at which others can call a member.

        A member on the supernode's own host is reached at the supernode's addresses, on the member's port.
        """
        seen, hosts = session.link.remote, [session.link.remote.host]
        if seen.is_loopback:
            ours = map(Address.parse, self._ledger.supernodes[self._topology.id].addresses)
            hosts = [address.host for address in ours if not address.is_loopback] + hosts
        observed = [str(Address(host, session.hello.port)) for host in hosts]
        return list(dict.fromkeys([*session.hello.advertise, *observed]))[:MAX_ADDRESSES]

    def _supernode_changed(self, supernode: str) -> None:
        """Update the addresses of the members on this host, since this supernode's addresses may have changed."""
        for member, session in list(self.sessions.items()) if supernode == self._topology.id else ():
            if session.link.remote.is_loopback:
                self._state(
                    member, dataclasses.replace(self._here(member), addresses=self._addresses(session))
                )

    def _here(self, member: str) -> Presence:
        return self._ledger.presences[f"{member} {self._topology.id}"]

    def note_shares(self, member: str, summary: Summary, update: ShareUpdate) -> None:
        if session := self.sessions.get(member):
            session.last_update, here = time.monotonic(), self._here(member)
            presence = dataclasses.replace(
                here,
                publishing=here.publishing and not update.complete,
                scanning=tuple(map(folder_mark, update.scanning)),
                offline=tuple(map(folder_mark, update.offline or ())),
            )
            self._state(member, presence, summary)

    def is_behind(self, asker: str) -> bool:
        """Say whether the catalogue may lack files because another member has not sent its whole file list."""
        return any(
            (seen := self.last_seen(member)) and seen.supernode == self._topology.id
            for member in self._publishing
            if member != asker
        )

    def stop_waiting(self, since: float) -> None:
        """Stop waiting for file lists that have stalled, because other members' downloads wait for them.

        A connected member has stalled if it has had no update accepted since `since`. A member that has left
        is awaited until `_AWAITED_FOR` seconds after it connected.
        """
        for member in list(self._publishing):
            session, here = self.sessions.get(member), self._here(member)
            if session.last_update < since if session else here.since < self._ledger.now - _AWAITED_FOR:
                self._state(member, dataclasses.replace(here, publishing=False))

    def _state(self, member: str, presence: Presence, summary: Summary | None = None) -> None:
        if summary:
            presence = dataclasses.replace(
                presence, files=summary.files, size=summary.size, sharing=summary.own_size > 0
            )
        self._ledger.presences.set(f"{member} {self._topology.id}", presence)
        self._ledger.save_soon()

    def remove(self, session: Session) -> None:
        if self.sessions.get(member := session.member) is session:
            del self.sessions[member]
            self.away[member] = time.monotonic()
            self._state(member, dataclasses.replace(self._here(member), run=""))

    def dismiss(self, member: str, code: str, reason: str) -> None:
        if session := self.sessions.get(member):
            self.remove(session)
            session.link.close(code, reason)

    def _visits(self, member: str) -> list[Attachment]:
        return [
            Attachment(each, self._ledger.presences[f"{member} {each}"])
            for each in self._visited.get(member, ())
        ]

    def _presence_changed(self, key: str) -> None:
        member, _, supernode = key.partition(" ")
        self._visited[member].add(supernode)
        if supernode == self._topology.id:
            (self._publishing.add if self._here(member).publishing else self._publishing.discard)(member)
        self._place(member)

    def _place_all(self) -> None:
        for member in list(self._visited):
            self._place(member)

    def _place(self, member: str) -> None:
        """Work out where a member is online. It counts only at the supernode to which it connected last."""
        community, visits = self._ledger.community, self._visits(member)
        live = [each for each in visits if self._topology.is_live(each.supernode, each.presence.run)]
        latest = max(live or visits, key=_recency).presence
        community.members.set_sharing(member, latest.sharing)
        community.members.set_withholding(member, latest.withholding)
        if not live:
            self.online.pop(member, None)
            community.detach(member)
            return
        self.online[member] = where = max(live, key=_recency)
        if member in self._ledger.members:
            community.attach(member)
        if where.supernode != self._topology.id:
            self.dismiss(member, "replaced", "this member connected to another supernode")


def _recency(visit: Attachment) -> tuple[float, str]:
    return visit.presence.since, visit.supernode
