"""Real keys, signatures and ticket checks, for the cheats that only cryptography stops."""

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
    """Anybody can work these keys out, so they must never leave a simulation."""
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
    """Every provider's ticket book, as its daemon would keep it."""

    def __init__(self) -> None:
        self._books: dict[str, TicketChecker] = {}
        self._issued = 0

    def _book(self, provider: str, clock: Clock) -> TicketChecker:
        if provider not in self._books:
            self._books[provider] = TicketChecker(NETWORK, id_of(provider), lambda: clock.now)
        return self._books[provider]

    def ticket(self, downloader: str, provider: str, file: File, clock: Clock) -> Ticket:
        """What the supernode would sign."""
        self._issued += 1
        book = self._book(provider, clock)
        return Ticket(
            id=self._issued.to_bytes(16),
            downloader=id_of(downloader),
            provider=id_of(provider),
            file=_file_id(file),
            size=file.size,
            epoch=book.epoch,
            issued=book.uptime,
            credibility=1.0,
        )

    def present(self, ticket: Signed, asker: str, provider: str, file: File, clock: Clock) -> bool:
        """Whether the provider would start to send the file. If so, all of it counts as sent."""
        request, key = Request(_file_id(file), "content", ticket), signer_of(asker).key.public_key()
        try:
            upload = self._book(provider, clock).check(request, id_of(asker), key)
            upload.reserve(min(file.size, PIECE_SIZE))
        except Denial:
            return False
        upload.reserved, upload.sent, upload.received = 0, file.size, file.size
        return True


def _file_id(file: File) -> str:
    return f"b3:{blake3(file.name.encode()).hexdigest()}"
