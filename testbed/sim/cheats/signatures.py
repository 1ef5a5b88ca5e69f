"""Provides real keys, signatures and ticket checks, to simulate the cheats that only cryptography stops."""

from functools import lru_cache

from blake3 import blake3
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from p2pnode.uploads.tickets import TicketChecker
from protocol.files import PIECE_SIZE
from protocol.identity import Network, certify, key_id
from protocol.records import Signable, Signed, Ticket
from protocol.transfers import Denial, Request
from testbed.behaviours.cheats.forging import Signer
from testbed.plan import File
from testbed.sim.clock import Clock


def _key(name: str) -> Ed25519PrivateKey:
    """Derive a key from a name. Anybody can do the same, so never use these keys outside a simulation."""
    return Ed25519PrivateKey.from_private_bytes(blake3(name.encode()).digest())


_ROOT, _SUPERNODE = _key("the root"), _key("the supernode")
NETWORK = Network(certify(_ROOT.public_key(), "root", _ROOT))
_CERTIFICATE = certify(_SUPERNODE.public_key(), "supernode", _ROOT)


@lru_cache(maxsize=4096)
def signer_of(member: str) -> Signer:
    return Signer(NETWORK, _key(member), certify(_key(member).public_key(), "member", _SUPERNODE))


def id_of(member: str) -> str:
    return key_id(signer_of(member).key.public_key())


def signed_by_supernode(record: Signable) -> Signed:
    return record.sign(NETWORK, _SUPERNODE, _CERTIFICATE)


class Signatures:
    """Creates tickets, and checks them with one real `TicketChecker` for each provider."""

    def __init__(self) -> None:
        self._checkers: dict[str, TicketChecker] = {}
        self._issued = 0

    def _checker(self, provider: str, clock: Clock) -> TicketChecker:
        if provider not in self._checkers:
            self._checkers[provider] = TicketChecker(NETWORK, id_of(provider), lambda: clock.now)
        return self._checkers[provider]

    def ticket(self, downloader: str, provider: str, file: File, clock: Clock) -> Ticket:
        """Return the unsigned ticket that a supernode would issue for this download."""
        self._issued += 1
        checker = self._checker(provider, clock)
        return Ticket(
            id=self._issued.to_bytes(16),
            downloader=id_of(downloader),
            provider=id_of(provider),
            file=_file_id(file),
            size=file.size,
            epoch=checker.epoch,
            issued=checker.uptime,
            credibility=1.0,
        )

    def present(self, ticket: Signed, asker: str, provider: str, file: File, clock: Clock) -> bool:
        """Say whether the provider accepts the ticket. If it does, the whole file is counted as sent."""
        request, key = Request(_file_id(file), "content", ticket), signer_of(asker).key.public_key()
        try:
            upload = self._checker(provider, clock).check(request, id_of(asker), key)
            upload.reserve(min(file.size, PIECE_SIZE))
        except Denial:
            return False
        upload.reserved, upload.sent, upload.received = 0, file.size, file.size
        return True


def _file_id(file: File) -> str:
    return f"b3:{blake3(file.name.encode()).hexdigest()}"
