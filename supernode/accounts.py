"""Booking what members report: receipts, feedback, Notify and contention.

Both ends of a transfer report to their own supernodes, which pass the reports to the downloader's. It books
the two records together, and replication carries them everywhere. A report on somebody else's ticket, or on
one that was pruned, changes nothing.
"""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TypeVar

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from fairness import Transfer
from nodekit.errors import UserError
from protocol.bundles import Bundle
from protocol.errors import ViolationError
from protocol.federation import Progress
from protocol.identity import Network
from protocol.limits import MAX_BUNDLE_RATED, MAX_UNRECEIPTED
from protocol.messages import Ack, Contended, Delivery, Feedback, Message, Notify, Ping, Rating, Receipts
from protocol.records import Receipt
from supernode.federation.errands import Errands
from supernode.federation.topology import Topology
from supernode.ledger import Ledger
from supernode.roster import Roster
from supernode.statements import Statements

Report = TypeVar("Report", Delivery, Rating, Notify)


class Accounts:
    def __init__(
        self,
        network: Network,
        ledger: Ledger,
        topology: Topology,
        roster: Roster,
        statements: Statements,
        errands: Errands,
    ) -> None:
        self._network = network
        self._ledger = ledger
        self._topology = topology
        self._roster = roster
        self._statements = statements
        self._errands = errands
        errands.handlers |= {
            Receipts: lambda member, message: self._book(member, message.deliveries, self._receipt),
            Feedback: lambda member, message: self._book(member, message.ratings, self._feedback),
            Notify: lambda member, message: self._book(member, [message], self._notify),
            Ping: self._progress,
        }

    async def receipts(self, member: str, receipts: Receipts) -> Ack:
        return await self._hand_over(member, receipts.deliveries, lambda some: Receipts(deliveries=some))

    async def feedback(self, member: str, feedback: Feedback) -> Ack:
        return await self._hand_over(member, feedback.ratings, lambda some: Feedback(ratings=some))

    async def notify(self, member: str, notify: Notify) -> Ack:
        return await self._hand_over(member, [notify], lambda _: notify)

    async def contended(self, member: str, contended: Contended) -> Ack:
        transfer = self._ledger.transfers.get(contended.ticket)
        if transfer and transfer.provider == member:
            self._ledger.community.contended(transfer, self._ledger.now)
        return Ack()

    async def _hand_over(
        self, member: str, reports: list[Report], wrap: Callable[[list[Report]], Message]
    ) -> Ack:
        by_keeper: defaultdict[str, list[Report]] = defaultdict(list)
        for report in reports:
            transfer = self._ledger.transfers.get(report.ticket) if self._topology.next_hop else None
            by_keeper[self._roster.keeper(transfer.downloader) if transfer else self._topology.id].append(
                report
            )
        later: list[bytes] = []
        for keeper, some in by_keeper.items():
            try:
                later += (await self._errands.ask(keeper, member, wrap(some), Ack)).later
            except UserError:
                if keeper == self._topology.id:
                    raise
                later += [report.ticket for report in some]
        return Ack(later=later)

    async def _book(
        self, member: str, reports: Sequence[Report], book: Callable[[str, Report, Transfer], None]
    ) -> Ack:
        transfers, unknown = self._ledger.transfers, []
        for report in reports:
            transfer = transfers.get(report.ticket)
            if transfer is None or transfer.downloader not in self._ledger.members:
                unknown.append(report.ticket)
                continue
            book(member, report, transfer)
            transfers.put(report.ticket, transfer)
            self._statements.send_soon(transfer.downloader, transfer.provider)
        await self._ledger.save()
        if unknown and await self._has_heard_all(member):
            unknown = [ticket for ticket in unknown if transfers.get(ticket)]  # they came meanwhile
        return Ack(later=unknown)

    async def _has_heard_all(self, member: str) -> bool:
        """Whether a ticket that is unknown here cannot be on its way from another supernode."""
        heard, progress = await self._errands.ask_all(member, Ping(), Progress), self._ledger.store.progress
        return not self._topology.missing and all(
            each and progress.get(each.origin, 0) >= each.version for each in heard
        )

    async def _progress(self, _member: str, _ping: Ping) -> Progress:
        store = self._ledger.store
        return Progress(origin=store.origin, version=store.durable.get(store.origin, 0))

    def _receipt(self, member: str, delivery: Delivery, transfer: Transfer) -> None:
        if transfer.provider != member:
            return
        received, gate, now = 0, self._ledger.gate, self._ledger.now
        if delivery.receipt:
            key = Ed25519PublicKey.from_public_bytes(
                bytes.fromhex(self._ledger.members[transfer.downloader].key)
            )
            with contextlib.suppress(ViolationError):  # a forged receipt counts as none
                receipt = Receipt.signed_by(key, self._network, delivery.receipt)
                received = receipt.received if receipt.ticket == delivery.ticket else 0
        # An honest provider stops this far ahead of its receipts, so no more is believed.
        gate.receipt(transfer, received, min(delivery.sent, received + MAX_UNRECEIPTED), now)
        if delivery.closed:
            gate.close(transfer, now)

    def _feedback(self, member: str, rating: Rating, transfer: Transfer) -> None:
        if transfer.downloader == member:
            now, fake = self._ledger.now, not rating.corrupt
            bundle = rating.bundle and Bundle(rating.bundle)
            arrived = bundle.files_in(rating.received) if bundle and bundle.id == transfer.file else ()
            marked = sorted(set(rating.fakes or ()).intersection(arrived))
            vouched = sorted(set(rating.genuine or ()).intersection(arrived))[
                : MAX_BUNDLE_RATED - len(marked)
            ]
            self._ledger.gate.feedback(
                transfer,
                rating.verdict,
                rating.received,
                now,
                rating.revision,
                fake=fake,
                marked=marked,
                vouched=vouched,
            )

    def _notify(self, member: str, notify: Notify, transfer: Transfer) -> None:
        if transfer.downloader == member:
            self._ledger.community.notify(transfer, self._ledger.now, busy=notify.busy)
