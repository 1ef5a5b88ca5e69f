"""Checks the tickets and receipts that downloaders present, and counts the bytes sent under each ticket.

A ticket names the provider's epoch, a random value that changes at each start of the peer. Tickets from
before a restart therefore cannot be used again, although their counts are kept only in memory.
"""

import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from protocol.errors import ViolationError
from protocol.identity import Network, key_id
from protocol.limits import MAX_UNRECEIPTED, TICKET_LIFETIME
from protocol.permits import Permit
from protocol.records import Receipt, Signed, Ticket
from protocol.transfers import Denial, Request

_COUNTING = threading.Lock()


@dataclass(eq=False)
class Upload:
    """The state of one ticket in use.

    A ticket allows as many bytes to be sent, in total, as the file has. A preview allows no content at all.
    """

    ticket: Ticket
    touched: float
    renewed: float  # the uptime at which the ticket was issued, or at which a higher receipt last came
    # The certificate of the supernode that signed the ticket. For a permit, it is that of the supernode which
    # let the permit's signer join.
    issuer: bytes
    signed: Signed | None = None
    # A ticket is ended by its final receipt, by going too long without a receipt, or by a later ticket for
    # the same file.
    ended: bool = False
    path: str = ""
    sent: int = 0  # as it is charged: at the end of each request, and counting each piece that was begun
    written: int = 0  # as it is shown: the bytes that have left so far
    reserved: int = 0  # bytes set aside for the requests in progress
    sending: int = 0  # how many of the requests in progress hold a slot
    received: int = 0
    receipt: Signed | None = None
    is_check: bool = False  # a supernode signed the ticket for itself, to see that a borrowed file is shared

    def note_written(self, size: int) -> None:
        with _COUNTING:  # several threads may send under one ticket
            self.written += size

    def reserve(self, size: int) -> None:
        """Set bytes aside for a request. Raises Denial if the ticket is used up or a receipt is overdue."""
        total = self.sent + self.reserved + size
        if self.ended or self.ticket.preview or total > self.ticket.size:
            raise Denial(HTTPStatus.UNAUTHORIZED)
        if total - self.received > MAX_UNRECEIPTED:
            raise Denial(HTTPStatus.PAYMENT_REQUIRED)
        self.reserved += size


class TicketChecker:
    def __init__(self, network: Network, provider: str, clock: Callable[[], float] = time.monotonic) -> None:
        self.epoch = secrets.token_bytes(16)
        self.uploads: dict[bytes, Upload] = {}  # by the ticket's signed body
        self._checks: dict[bytes, Upload] = {}  # likewise; kept apart because the user is not shown them
        self._latest: dict[tuple[str, str], Upload] = {}  # by downloader and file
        self._network = network
        self._provider = provider
        self._clock = clock
        self._started = clock()
        self._pruned = 0.0
        self.on_receipt: Callable[[Upload, Ed25519PublicKey], None] = lambda _upload, _key: None

    @property
    def uptime(self) -> float:
        return self._clock() - self._started

    def check(self, request: Request, member: str, key: Ed25519PublicKey) -> Upload:
        """Verify a request's ticket, record its receipt, and return the ticket's upload. Raises Denial."""
        self._prune()
        try:
            body = request.ticket.body
            upload = self.uploads.get(body) or self._checks.get(body) or self._begin(request)
            if (upload.ticket.downloader, upload.ticket.file) != (member, request.file):
                raise ViolationError("the ticket is for another member or file")
            if upload.ticket.epoch == self.epoch:
                (self._checks if upload.is_check else self.uploads)[body] = upload
                upload.touched = self.uptime
            self._network.supernode_key(upload.issuer)  # raises if the issuer has been revoked since
            upload.ended |= request.part == "receipt" or self.uptime - upload.renewed > TICKET_LIFETIME
            if request.receipt and request.receipt != upload.receipt:
                receipt = Receipt.signed_by(key, self._network, request.receipt)
                if receipt.ticket != upload.ticket.id:
                    raise ViolationError("the receipt is for another ticket")
                if upload.received < receipt.received <= upload.ticket.size:
                    upload.received, upload.renewed = receipt.received, self.uptime
                    upload.receipt = Signed(body=request.receipt.body, signature=request.receipt.signature)
                    self.on_receipt(upload, key)
        except ViolationError as error:
            raise Denial(HTTPStatus.UNAUTHORIZED) from error
        return upload

    def supersede(self, upload: Upload) -> Upload | None:
        """End and return the downloader's earlier ticket for this file, which a crash may have left open."""
        if upload.ended or upload.ticket.preview or upload.is_check:
            return None
        key = upload.ticket.downloader, upload.ticket.file
        earlier, self._latest[key] = self._latest.get(key), upload
        if earlier is None or earlier is upload or earlier.ended:
            return None
        earlier.ended = True
        return earlier

    def permit(self, permit: Permit, signed: Signed) -> None:
        """Register a permit that this provider has agreed to, so that it works like a supernode's ticket."""
        self._prune()
        bare = Signed(body=signed.body, signature=signed.signature)
        self.uploads[signed.body] = Upload(permit, self.uptime, permit.issued, permit.passport.issuer, bare)

    def _begin(self, request: Request) -> Upload:
        """Verify a ticket that is not known yet, and return a new upload for it.

        A ticket from an earlier run of this peer allows no download. It can still be closed, so that it stops
        counting against the downloader at once.
        """
        signed = request.ticket
        ticket = Ticket.signed_by_supernode(self._network, signed)
        is_current = ticket.epoch == self.epoch
        if ticket.provider != self._provider or not (is_current or request.part == "receipt"):
            raise ViolationError("the ticket is for another provider, or an earlier run of this one")
        if is_current and self.uptime - ticket.issued > TICKET_LIFETIME:
            raise ViolationError("the ticket has expired")
        issuer = signed.certificate or b""
        is_check = ticket.downloader == key_id(self._network.supernode_key(issuer))
        return Upload(ticket, self.uptime, ticket.issued, issuer, signed, is_check=is_check)

    def _prune(self) -> None:
        """Forget idle tickets, but only once they have expired, so that none can be used a second time."""
        if self.uptime - self._pruned > TICKET_LIFETIME / 10:
            self._pruned = now = self.uptime
            self.uploads, self._checks = _unexpired(self.uploads, now), _unexpired(self._checks, now)
            kept = set(self.uploads.values())
            self._latest = {key: upload for key, upload in self._latest.items() if upload in kept}


def _unexpired(uploads: dict[bytes, Upload], now: float) -> dict[bytes, Upload]:
    return {
        body: upload
        for body, upload in uploads.items()
        if upload.reserved or now - max(upload.touched, upload.ticket.issued) <= TICKET_LIFETIME
    }
