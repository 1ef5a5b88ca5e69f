"""Tracks which supernodes exist, and the route to each of them."""

import secrets
import time
from collections import deque
from collections.abc import Callable

from nodekit.net.link import Link
from protocol.addresses import Address
from protocol.limits import MAX_SUPERNODES
from protocol.messages import Contact
from supernode.federation.standby import Standby
from supernode.ledger.entries import SupernodeEntry
from supernode.ledger.ledger import Ledger

_FORMER_ADDRESSES = 4


class Topology:
    """Works out routes from the neighbours that each supernode lists in the ledger.

    Each of `watchers` is called when a supernode becomes reachable, becomes unreachable or restarts.
    """

    def __init__(self, own_id: str, ledger: Ledger, addresses: Callable[[], list[Address]]) -> None:
        self.id = own_id
        self.run = secrets.token_hex(8)
        self.standby = Standby()
        self.links: dict[str, Link] = {}
        self.next_hop: dict[str, str] = {}  # for every other supernode that can be reached
        self.watchers: list[Callable[[], None]] = []
        self._ledger = ledger
        self._addresses = addresses
        self._runs: dict[str, str] = {}
        self._started = time.monotonic()
        self.publish_own_entry()
        for register in (ledger.supernodes, ledger.revocations):
            register.watchers.append(lambda _: self._find_routes())

    @property
    def uptime(self) -> float:
        return time.monotonic() - self._started

    @property
    def others(self) -> list[str]:
        """Return every other supernode that has not been revoked, whether it can be reached or not."""
        known = [
            each
            for each in self._ledger.supernodes
            if each != self.id and each not in self._ledger.revocations
        ]
        return sorted(known)[: MAX_SUPERNODES - 1]

    @property
    def missing(self) -> list[str]:
        return [each for each in self.others if each not in self.next_hop]

    @property
    def contacts(self) -> list[Contact]:
        return [
            Contact(id=each, addresses=self._ledger.supernodes[each].addresses)
            for each in (self.id, *self.others)
        ]

    def is_live(self, supernode: str, run: str) -> bool:
        return self._runs.get(supernode) == run

    def publish_own_entry(self) -> None:
        """Update this supernode's entry in the ledger. Call it when its links or addresses may have changed."""
        addresses = [str(address) for address in self._addresses()]
        earlier = self._ledger.supernodes.get(self.id, SupernodeEntry([]))
        former = [
            each for each in dict.fromkeys([*earlier.addresses, *earlier.former]) if each not in addresses
        ]
        entry = SupernodeEntry(
            addresses,
            self.run,
            self._ledger.store.origin,
            tuple(sorted(self.links)),
            tuple(former[:_FORMER_ADDRESSES]),
        )
        if entry != earlier:
            self._ledger.supernodes.set(self.id, entry)
            self._ledger.save_soon()
        self._find_routes()

    def note_address(self, supernode: str, addresses: list[str]) -> None:
        """Remember a supernode's addresses until its own entry arrives in the ledger."""
        if supernode not in self._ledger.supernodes:
            self._ledger.supernodes.set_provisionally(supernode, SupernodeEntry(addresses))

    def _find_routes(self) -> None:
        supernodes, others = self._ledger.supernodes, set(self.others)
        self.next_hop = {neighbour: neighbour for neighbour in self.links if neighbour in others}
        frontier = deque(self.next_hop)
        while frontier:
            reached = frontier.popleft()
            for further in supernodes[reached].neighbours:
                if (
                    further in others
                    and further not in self.next_hop
                    and reached in supernodes[further].neighbours
                ):
                    self.next_hop[further] = self.next_hop[reached]
                    frontier.append(further)
        runs = {self.id: self.run} | {
            each: supernodes[each].run for each in self.next_hop if supernodes[each].run
        }
        if runs != self._runs:
            self._runs = runs
            for watcher in self.watchers:
                watcher()
