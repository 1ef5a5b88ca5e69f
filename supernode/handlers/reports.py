"""Books what members report: receipts, ratings, Notify messages and competition for uploads.

Both ends of a transfer report to their own supernodes, which pass the reports on to the downloader's
supernode. That supernode updates both members' records together, and replication carries the change to the
others. A receipt is checked in `ReportHandler._book_receipt`, and then applied by `fairness.Gate.receipt`.

A report changes nothing if its ticket belongs to other members or has been pruned.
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
from protocol.federation import Locate, Locations, Progress
from protocol.identity import Network
from protocol.limits import MAX_BUNDLE_RATED, MAX_UNRECEIPTED
from protocol.messages import (
    Ack,
    Contended,
    Delivery,
    Feedback,
    Message,
    Notify,
    Ping,
    Rating,
    Receipts,
    Want,
)
from protocol.records import Receipt
from supernode.federation.errands import Errands
from supernode.federation.topology import Topology
from supernode.ledger.ledger import Ledger
from supernode.members.roster import Roster
from supernode.members.standing import StandingSender

Report = TypeVar("Report", Delivery, Rating, Notify)


class ReportHandler:
    def __init__(
        self,
        network: Network,
        ledger: Ledger,
        topology: Topology,
        roster: Roster,
        standing_sender: StandingSender,
        errands: Errands,
    ) -> None:
        self._network = network
        self._ledger = ledger
        self._topology = topology
        self._roster = roster
        self._standing_sender = standing_sender
        self._errands = errands

    # Reports from a member that is connected here

    async def receipts(self, member: str, receipts: Receipts) -> Ack:
        return await self._book_or_forward(
            member, receipts.deliveries, self._book_receipt, lambda some: Receipts(deliveries=some)
        )

    async def feedback(self, member: str, feedback: Feedback) -> Ack:
        return await self._book_or_forward(
            member, feedback.ratings, self._book_rating, lambda some: Feedback(ratings=some)
        )

    async def notify(self, member: str, notify: Notify) -> Ack:
        if notify.if_listed and not await self._is_still_listed(member, notify):
            return Ack()
        return await self._book_or_forward(member, [notify], self._book_notify, lambda _: notify)

    async def _is_still_listed(self, member: str, notify: Notify) -> bool:
        """Say whether the provider still lists the file. An honest one unlists a file that it finds changed."""
        transfer = self._ledger.transfers.get(notify.ticket)
        if transfer is None or not self._ledger.community.policy.lends:
            return False
        locate = Locate(wants=[Want(file=transfer.file, size=transfer.size)])
        replies = await self._errands.ask_all(member, locate, Locations)
        places = (place for reply in replies if reply for place in reply.locations)
        return any(each.member == transfer.provider for place in places for each in place.holdings)

    async def contended(self, member: str, contended: Contended) -> Ack:
        transfer = self._ledger.transfers.get(contended.ticket)
        if transfer and transfer.provider == member:
            self._ledger.community.contended(transfer, self._ledger.now)
        return Ack()

    async def _book_or_forward(
        self,
        member: str,
        reports: list[Report],
        book: Callable[[str, Report, Transfer], None],
        as_message: Callable[[list[Report]], Message],
    ) -> Ack:
        """Book each report here, or forward it if another supernode books its downloader's transfers."""
        by_supernode: defaultdict[str, list[Report]] = defaultdict(list)
        for report in reports:
            transfer = self._ledger.transfers.get(report.ticket) if self._topology.next_hop else None
            supernode = self._roster.booking_supernode(transfer.downloader) if transfer else self._topology.id
            by_supernode[supernode].append(report)
        later: list[bytes] = []
        for supernode, some in by_supernode.items():
            if supernode == self._topology.id:
                later += (await self._book(member, some, book)).later
                continue
            try:
                later += (await self._errands.ask(supernode, member, as_message(some), Ack)).later
            except UserError:
                later += [report.ticket for report in some]
        return Ack(later=later)

    # Reports that another supernode has forwarded

    async def receipts_here(self, member: str, receipts: Receipts) -> Ack:
        return await self._book(member, receipts.deliveries, self._book_receipt)

    async def feedback_here(self, member: str, feedback: Feedback) -> Ack:
        return await self._book(member, feedback.ratings, self._book_rating)

    async def notify_here(self, member: str, notify: Notify) -> Ack:
        return await self._book(member, [notify], self._book_notify)

    # Booking

    async def _book(
        self, member: str, reports: Sequence[Report], book: Callable[[str, Report, Transfer], None]
    ) -> Ack:
        """Book reports and save the ledger.

        The Ack lists the tickets whose reports should be sent again later.
        """
        transfers, unknown = self._ledger.transfers, []
        for report in reports:
            transfer = transfers.get(report.ticket)
            if transfer is None or transfer.downloader not in self._ledger.members:
                unknown.append(report.ticket)
                continue
            book(member, report, transfer)
            transfers.put(report.ticket, transfer)
            self._standing_sender.send_soon(transfer.downloader, transfer.provider)
        await self._ledger.save()
        if unknown and await self._has_heard_all(member):
            # Only the tickets that arrived during the check are worth another try.
            unknown = [ticket for ticket in unknown if transfers.get(ticket)]
        return Ack(later=unknown)

    async def _has_heard_all(self, member: str) -> bool:
        """Say whether this ledger has every other supernode's facts, so that no unknown ticket is on its way."""
        heard, progress = await self._errands.ask_all(member, Ping(), Progress), self._ledger.store.progress
        return not self._topology.missing and all(
            each and progress.get(each.origin, 0) >= each.version for each in heard
        )

    async def progress_here(self, _member: str, _ping: Ping) -> Progress:
        store = self._ledger.store
        return Progress(origin=store.origin, version=store.durable.get(store.origin, 0))

    def _book_receipt(self, member: str, delivery: Delivery, transfer: Transfer) -> None:
        """Check the downloader's signature on a receipt that the provider handed in, and book the bytes."""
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
        # An honest provider sends at most MAX_UNRECEIPTED bytes beyond its receipts, so a larger claim is
        # capped.
        gate.receipt(transfer, received, min(delivery.sent, received + MAX_UNRECEIPTED), now)
        if delivery.closed:
            gate.close(transfer, now)

    def _book_rating(self, member: str, rating: Rating, transfer: Transfer) -> None:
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

    def _book_notify(self, member: str, notify: Notify, transfer: Transfer) -> None:
        if transfer.downloader == member:
            self._ledger.community.notify(transfer, self._ledger.now, busy=notify.busy)
