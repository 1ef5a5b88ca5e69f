"""The members that are online, here or at any supernode that can be reached."""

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
from supernode.federation.standby import STANDING_BY
from supernode.federation.topology import Topology
from supernode.ledger.entries import Presence, folder_mark
from supernode.ledger.ledger import Ledger

_AWAITED_FOR = 3600.0  # seconds; a member that left in the middle of publishing


@dataclass(eq=False)
class Session:
    """One member's open link to this supernode."""

    member: str
    link: Link
    hello: Hello
    last_update: float = field(default_factory=time.monotonic)  # of its shares
    has_clone: bool = False  # another copy of the member has been turned away


class Attachment(NamedTuple):
    supernode: str
    presence: Presence


class Roster:
    def __init__(
        self, ledger: Ledger, topology: Topology, sees: Callable[[str, str], bool] | None = None
    ) -> None:
        self.sessions: dict[str, Session] = {}
        # Since when. They were here lately, and are still in the search index.
        self.away: dict[str, float] = {}
        self._publishing: set[str] = set()  # or they were, when they left this supernode
        self.online: dict[str, Attachment] = {}
        self._ledger = ledger
        self._topology = topology
        self._sees = sees
        self._visited: defaultdict[str, set[str]] = defaultdict(set)  # supernodes, by member
        for key in ledger.presences:
            self._presence_changed(key)
        ledger.presences.watchers.append(self._presence_changed)
        ledger.supernodes.watchers.append(self._supernode_changed)
        topology.watchers.append(self._place_all)
        topology.standby.watchers.append(lambda: self._dismiss_all(*STANDING_BY))
        self.standby = topology.standby

    def providers_for(self, asker: str, holders: Iterable[str]) -> list[str]:
        """Those of `holders` that are attached here, and that a member can be sent to."""
        others = [holder for holder in holders if holder in self.sessions and holder != asker]
        return [holder for holder in others if self._sees(asker, holder)] if self._sees else others

    def last_seen(self, member: str) -> Attachment | None:
        return max(self._visits(member), key=_recency, default=None)

    def booking_supernode(self, member: str) -> str:
        """The supernode that books a member's downloads. All that can reach each other name the same one."""
        seen, reachable = (
            self.online.get(member) or self.last_seen(member),
            {self._topology.id, *self._topology.next_hop},
        )
        return seen.supernode if seen and seen.supernode in reachable else min(reachable)

    @property
    def anybody_cut_off(self) -> bool:
        """Whether some member's files may be known only to a supernode that cannot be reached."""
        missing = set(self._topology.missing)
        last = map(self.last_seen, self._visited.keys() - self.online.keys()) if missing else ()
        return any(
            seen.presence.publishing or (seen.supernode in missing and seen.presence.files)
            for seen in last
            if seen
        )

    async def is_taken(self, member: str, hello: Hello) -> bool:
        """Say whether another running copy of this member is online, and keeps its place against this one."""
        if (where := self.online.get(member)) is None:
            return False
        holder, now, gives_way = where.presence, self._ledger.now, GIVES_WAY in hello.capabilities
        is_same_run = holder.epoch == hello.epoch.hex()
        if not gives_way and (is_same_run or has_run_longer(hello.uptime, now - holder.born)):
            return False
        if session := self.sessions.get(member):
            return await session.link.answers()
        # The holder is at another supernode. A member that has merely restarted began after the holder's link did.
        return gives_way or has_run_longer(hello.uptime, now - holder.since)

    def _displaces_a_copy(self, session: Session) -> bool:
        """A peer that restarted is younger than its earlier run. One that is older must be another machine."""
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
            ),
            summary,
        )
        # Tickets that are still good were in another supernode's care, or in that of an earlier run.
        self._ledger.gate.resume(member, self._ledger.transfers.recent(member, now - TICKET_LIFETIME))

    def _addresses(self, session: Session) -> list[str]:
        """A member on this very host is reached wherever the supernode is."""
        seen, hosts = session.link.remote, [session.link.remote.host]
        if seen.is_loopback:
            ours = map(Address.parse, self._ledger.supernodes[self._topology.id].addresses)
            hosts = [address.host for address in ours if not address.is_loopback] + hosts
        observed = [str(Address(host, session.hello.port)) for host in hosts]
        return list(dict.fromkeys([*session.hello.advertise, *observed]))[:MAX_ADDRESSES]

    def _supernode_changed(self, supernode: str) -> None:
        """This host's addresses may have changed, and with them those of the members on it."""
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
        """Whether the catalogue may lack files of another member, which is publishing them or was cut short."""
        return any(
            (seen := self.last_seen(member)) and seen.supernode == self._topology.id
            for member in self._publishing
            if member != asker
        )

    def stop_waiting(self, since: float) -> None:
        """For members that are publishing, but have had no update taken since then. Others' downloads wait on them."""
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
        """A member is at one supernode only: the one that it came to last."""
        community, visits = self._ledger.community, self._visits(member)
        live = [each for each in visits if self._topology.is_live(each.supernode, each.presence.run)]
        community.members.set_sharing(member, max(live or visits, key=_recency).presence.sharing)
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
