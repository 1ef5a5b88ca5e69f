"""Booking what members report: receipts, feedback, Notify and contention.

A report on a ticket that is unknown, or somebody else's, changes nothing. It is acknowledged all the
same, since an honest member's ticket may have been pruned while it was away.
"""

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from fairness import Transfer
from protocol.errors import ViolationError
from protocol.identity import Network
from protocol.limits import MAX_UNRECEIPTED
from protocol.messages import Ack, Contended, Delivery, Feedback, Notify, Receipts
from protocol.records import Receipt
from supernode.ledger import Ledger
from supernode.roster import Session
from supernode.statements import Statements


class Accounts:
    def __init__(self, network: Network, ledger: Ledger, statements: Statements) -> None:
        self._network = network
        self._ledger = ledger
        self._statements = statements

    async def receipts(self, session: Session, receipts: Receipts) -> Ack:
        for delivery in receipts.deliveries:
            transfer = self._ledger.transfer(delivery.ticket)
            if transfer and transfer.provider == session.member:
                received = self._signed_for(delivery, transfer)
                # An honest provider stops this far ahead of its receipts, so no more is believed.
                sent = min(delivery.sent, received + MAX_UNRECEIPTED)
                self._ledger.gate.receipt(transfer, received, sent, self._ledger.now)
                if delivery.closed:
                    self._ledger.gate.close(transfer, self._ledger.now)
                self._changed(delivery.ticket, transfer)
        await self._ledger.save()
        return Ack()

    def _signed_for(self, delivery: Delivery, transfer: Transfer) -> int:
        if delivery.receipt is None:
            return 0
        key = Ed25519PublicKey.from_public_bytes(self._ledger.members[transfer.downloader].key)
        receipt = Receipt.signed_by(key, self._network, delivery.receipt)
        if receipt.ticket != delivery.ticket:
            raise ViolationError("the receipt is for another ticket")
        return receipt.received

    async def feedback(self, session: Session, feedback: Feedback) -> Ack:
        for rating in feedback.ratings:
            transfer = self._ledger.transfer(rating.ticket)
            if transfer and transfer.downloader == session.member:
                self._ledger.gate.feedback(
                    transfer,
                    rating.verdict,
                    rating.received,
                    self._ledger.now,
                    rating.revision,
                    fake=not rating.corrupt,
                )
                self._changed(rating.ticket, transfer)
        await self._ledger.save()
        return Ack()

    async def notify(self, session: Session, notify: Notify) -> Ack:
        transfer = self._ledger.transfer(notify.ticket)
        if transfer and transfer.downloader == session.member:
            self._ledger.community.notify(transfer, self._ledger.now, busy=notify.busy)
            self._changed(notify.ticket, transfer)
        await self._ledger.save()
        return Ack()

    async def contended(self, session: Session, contended: Contended) -> Ack:
        transfer = self._ledger.transfer(contended.ticket)
        if transfer and transfer.provider == session.member:
            self._ledger.community.contended(transfer, self._ledger.now)
        return Ack()

    def _changed(self, ticket: bytes, transfer: Transfer) -> None:
        self._ledger.put_transfer(ticket, transfer)
        self._statements.send_soon(transfer.downloader, transfer.provider)
