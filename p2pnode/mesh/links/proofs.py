"""Keeps receipts that prove this peer's uploads to its neighbours, and checks the neighbours' proofs.

A testimony is a ticket or permit together with the downloader's receipt. That downloader is called a witness.
"""

import contextlib
from collections.abc import Callable

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from pydantic import TypeAdapter

from p2pnode.mesh.store import MeshStore
from p2pnode.transfer.blocklist import Blocklist
from p2pnode.uploads.tickets import Upload
from protocol.errors import ViolationError
from protocol.identity import Network
from protocol.limits import MAX_TESTIMONIES
from protocol.mesh import Proof
from protocol.permits import Testimony
from protocol.seals import Seals

_FORM = TypeAdapter(dict[str, str])  # packed testimonies in hex, by witness


class Proofs:
    def __init__(self, network: Network, seals: Seals, blocklist: Blocklist, store: MeshStore) -> None:
        self.on_change: Callable[[Proof], None] = lambda _: None
        self._network = network
        self._seals = seals
        self._blocklist = blocklist
        self._store = store
        self._kept: dict[str, str] = store.keep("proofs", _FORM, lambda: self._kept) or {}

    @property
    def proof(self) -> Proof:
        return Proof(testimonies=[Testimony.unpack(bytes.fromhex(each)) for each in self._kept.values()])

    def note(self, upload: Upload, key: Ed25519PublicKey) -> None:
        """Keep the first receipt from each downloader, under a ticket or a permit, while there is room."""
        witness = upload.ticket.downloader
        if upload.signed is None or upload.receipt is None or witness in self._kept:
            return
        self._kept = {member: each for member, each in self._kept.items() if member not in self._blocklist}
        if len(self._kept) < MAX_TESTIMONIES:
            testimony = Testimony(ticket=upload.signed, receipt=upload.receipt, key=key.public_bytes_raw())
            self._kept[witness] = testimony.pack().hex()
            self._store.changed("proofs", 1.0)
            self.on_change(self.proof)

    def witnesses(self, provider: str, proof: Proof) -> list[str]:
        """Return the members whose valid receipts are in a provider's proof, except banned ones.

        An invalid testimony is skipped and is no violation, because the supernode that signed its ticket may
        have been revoked since.
        """
        found = []
        for testimony in proof.testimonies:
            with contextlib.suppress(ViolationError):
                found.append(testimony.witness(self._seals, self._network, provider))
        return [witness for witness in found if witness not in self._blocklist]
