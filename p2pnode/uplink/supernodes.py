"""Remembers the supernodes that this peer knows of, and orders them by preference."""

from collections.abc import Collection, Iterable

from blake3 import blake3

from nodekit.net.credentials import Credentials
from nodekit.storage.home import Remembered
from protocol.addresses import Address
from protocol.limits import MAX_ADDRESSES
from protocol.messages import Bulletin, Contact
from protocol.records import Revocation, Signed


class Supernodes:
    """The known supernodes, with their addresses and revocations.

    Each member ranks the supernodes by a hash of its own ID and the supernode's ID. This spreads members
    evenly over the supernodes without any coordination.
    """

    def __init__(self, remembered: Remembered, credentials: Credentials, preferred: Address | None) -> None:
        self.own: Address | None = None  # the address of this peer's embedded supernode
        self._remembered = remembered
        self._credentials = credentials
        self._preferred = preferred
        self._take_revocations(
            Signed.unpack(bytes.fromhex(each)) for each in remembered.get("revocations", {}).values()
        )

    @property
    def contacts(self) -> dict[str, list[Address]]:
        """Return the addresses of each supernode by its ID, with the preferred supernode first.

        An address that has worked before comes ahead of those that were only announced.
        """
        stated, reached = self._remembered.get("supernodes", {}), self._remembered.get("reached", {})
        ranked = sorted(stated, key=lambda each: blake3(f"{self._credentials.id}/{each}".encode()).digest())
        return {
            each: list(map(Address.parse, dict.fromkeys([*filter(None, [reached.get(each)]), *stated[each]])))
            for each in ranked
            if each not in self._credentials.network.revoked
        }

    @property
    def is_pinned(self) -> bool:
        """Say whether an embedded supernode, or one named in the settings, overrides the ranking."""
        return bool(self.own or self._preferred)

    @property
    def hints(self) -> list[Address]:
        return list(map(Address.parse, self._remembered.get("hints", ())))

    @property
    def network_name(self) -> str | None:
        name: str | None = self._remembered.get("network_name")
        return name

    def candidates(self, unhelpful: Collection[str]) -> list[Address]:
        """Return every address to try, in order. The `unhelpful` supernodes, which just failed, come last."""
        first = [address for address in (self.own, self._preferred) if address]
        contacts = self.contacts
        last = [address for each in unhelpful for address in contacts.pop(each, ())]
        ordered = [
            *first,
            *(address for addresses in contacts.values() for address in addresses),
            *self.hints,
        ]
        return [address for address in dict.fromkeys(ordered) if address not in last] + last

    def add_hints(self, addresses: Iterable[str]) -> None:
        """Remember the addresses in an invite. They may lead to a supernode, but do not say to which."""
        self._remembered.note(hints=list(dict.fromkeys([*addresses, *map(str, self.hints)]))[:MAX_ADDRESSES])

    def note_reached(self, supernode: str, address: Address) -> None:
        self._remembered.note(reached=self._remembered.get("reached", {}) | {supernode: str(address)})

    def take_contacts(self, contacts: Iterable[Contact]) -> None:
        self._remembered.note(supernodes={contact.id: contact.addresses for contact in contacts})

    def take(self, bulletin: Bulletin) -> None:
        self._take_revocations(bulletin.revocations)
        if bulletin.supernode not in self._credentials.network.revoked:
            self.take_contacts(bulletin.supernodes)
            self._remembered.note(network_name=bulletin.network_name)

    def _take_revocations(self, revocations: Iterable[Signed]) -> None:
        """Verify revocations and store them for good, so that no outdated or lying supernode can undo one."""
        network = self._credentials.network
        proofs = {
            Revocation.signed_by(network.key, network, each).supernode: each.pack().hex()
            for each in revocations
        }
        network.revoked.update(proofs)
        if proofs:
            self._remembered.note(revocations=self._remembered.get("revocations", {}) | proofs)
