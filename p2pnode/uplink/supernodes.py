"""The supernodes that this peer knows of, in the order that it prefers them."""

from collections.abc import Collection, Iterable

from blake3 import blake3

from nodekit.net.credentials import Credentials
from nodekit.storage.home import Remembered
from protocol.addresses import Address
from protocol.limits import MAX_ADDRESSES
from protocol.messages import Bulletin, Contact
from protocol.records import Revocation, Signed


class Supernodes:
    """Each member ranks them by a hash of both IDs. That spreads members evenly with nobody in charge."""

    def __init__(self, remembered: Remembered, credentials: Credentials, preferred: Address | None) -> None:
        self.own: Address | None = None  # of the supernode inside this peer
        self._remembered = remembered
        self._credentials = credentials
        self._preferred = preferred
        self._take_revocations(
            Signed.unpack(bytes.fromhex(each)) for each in remembered.get("revocations", {}).values()
        )

    @property
    def contacts(self) -> dict[str, list[Address]]:
        """By ID, the favourite first. An address that has worked comes before those that were merely stated."""
        stated, reached = self._remembered.get("supernodes", {}), self._remembered.get("reached", {})
        ranked = sorted(stated, key=lambda each: blake3(f"{self._credentials.id}/{each}".encode()).digest())
        return {
            each: list(map(Address.parse, dict.fromkeys([*filter(None, [reached.get(each)]), *stated[each]])))
            for each in ranked
            if each not in self._credentials.network.revoked
        }

    @property
    def is_pinned(self) -> bool:
        return bool(self.own or self._preferred)

    @property
    def hints(self) -> list[Address]:
        return list(map(Address.parse, self._remembered.get("hints", ())))

    @property
    def network_name(self) -> str | None:
        name: str | None = self._remembered.get("network_name")
        return name

    def candidates(self, unhelpful: Collection[str]) -> list[Address]:
        """Every address to try. Supernodes that have just let this peer down come last."""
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
        """From an invite: where some supernode may be."""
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
        """They are for ever, so a supernode that is behind, or lying, cannot take one back."""
        network = self._credentials.network
        proofs = {
            Revocation.signed_by(network.key, network, each).supernode: each.pack().hex()
            for each in revocations
        }
        network.revoked.update(proofs)
        if proofs:
            self._remembered.note(revocations=self._remembered.get("revocations", {}) | proofs)
