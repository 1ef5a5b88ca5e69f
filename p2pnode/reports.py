"""Feedback, receipts and notices for the supernode. Each waits on disk until it is acknowledged."""

import asyncio
import logging
import sqlite3

from nodekit.database import transaction
from nodekit.errors import UserError
from nodekit.tasks import wait_for_event
from p2pnode.uplink import Disconnected, Uplink
from protocol.fields import Verdict
from protocol.limits import MAX_BATCH
from protocol.messages import (
    MESSAGE_TYPES,
    Ack,
    Delivery,
    Feedback,
    Notify,
    Rating,
    Receipts,
    Release,
    Welcome,
)
from protocol.records import Signed, Ticket

log = logging.getLogger(__name__)

MAX_RATINGS_KEPT = 100_000  # as many as the supernode keeps tickets
_GATHERING = 0.1
_RETRY = 5.0
_FLUSH_WAIT = 2.0


class Reports:
    def __init__(self, db: sqlite3.Connection, uplink: Uplink) -> None:
        self._db = db
        self._uplink = uplink
        self._news, self._urgent, self._all_sent = asyncio.Event(), asyncio.Event(), asyncio.Event()
        uplink.duties.append(self._hand_in)
        # Revision 0 marks a transfer in progress. Any that remain were cut off when the peer last stopped.
        db.execute("UPDATE ratings SET revision = 1 WHERE revision = 0")
        db.execute(
            "DELETE FROM ratings WHERE revision = acknowledged"
            " AND rowid <= (SELECT max(rowid) FROM ratings) - ?",
            (MAX_RATINGS_KEPT,),
        )

    def progress(self, ticket: Ticket, received: int) -> None:
        """Note a running download's bytes, so that a crash cannot lose its feedback."""
        self._put_rating(ticket, received, "neutral", revision=0)

    def feedback(self, ticket: Ticket, received: int, verdict: Verdict, *, corrupt: bool = False) -> None:
        self._put_rating(ticket, received, verdict, revision=1, corrupt=corrupt)
        self._wake()

    def _put_rating(
        self, ticket: Ticket, received: int, verdict: Verdict, revision: int, corrupt: bool = False
    ) -> None:
        self._store(
            "REPLACE INTO ratings VALUES (?, ?, ?, ?, ?, 0, ?)",
            ticket.id,
            ticket.file,
            received,
            verdict,
            revision,
            corrupt,
        )

    def rate(self, file: str, verdict: Verdict) -> int:
        """Replace the feedback on a file, and return on how many tickets. Corrupt bytes stay bad."""
        changed = self._db.execute(
            "UPDATE ratings SET verdict = ?, revision = revision + 1"
            " WHERE file = ? AND revision AND NOT corrupt",
            (verdict, file),
        )
        self._wake()
        return changed.rowcount

    def delivery(self, ticket: Ticket, sent: int, receipt: Signed | None, *, closed: bool) -> None:
        self._store(
            "REPLACE INTO deliveries VALUES (?, ?, ?, ?)", ticket.id, sent, receipt and receipt.pack(), closed
        )
        self._wake()

    def post(self, notice: Notify | Release) -> None:
        self._store("INSERT INTO outbox VALUES (NULL, ?, ?)", notice.type_code, notice.pack())
        self._wake()

    def _store(self, sql: str, *values: object) -> None:
        """A full disk must not break the transfer: the other end reports the same bytes."""
        try:
            self._db.execute(sql, values)
        except sqlite3.OperationalError as error:
            log.warning("cannot store a report for the supernode: %s", error)

    def _wake(self) -> None:
        self._all_sent.clear()
        self._news.set()

    async def flush(self) -> bool:
        """Wait a moment for the supernode to have everything, and say whether it has."""
        if self._uplink.connected.is_set() and not self._all_sent.is_set():
            self._urgent.set()
            await wait_for_event(self._all_sent, _FLUSH_WAIT)
        return self._all_sent.is_set()

    async def _hand_in(self, _welcome: Welcome) -> None:
        while True:
            self._news.clear()
            self._urgent.clear()
            try:
                while any(
                    [await self._send_ratings(), await self._send_deliveries(), await self._send_notice()]
                ):
                    pass
            except Disconnected:
                raise
            except (UserError, sqlite3.OperationalError) as error:
                log.warning("cannot hand in reports yet: %s", error)
                await asyncio.sleep(_RETRY)
                continue
            if not self._news.is_set():
                self._all_sent.set()
                await self._news.wait()
            await wait_for_event(self._urgent, _GATHERING)

    # Each of these sends one batch, and says whether more may be waiting.

    async def _send_ratings(self) -> bool:
        rows = self._db.execute(
            "SELECT ticket, verdict, received, revision, corrupt FROM ratings"
            " WHERE revision > acknowledged LIMIT ?",
            (MAX_BATCH,),
        )
        ratings = [
            Rating(ticket=ticket, verdict=verdict, received=size, revision=revision, corrupt=bool(corrupt))
            for ticket, verdict, size, revision, corrupt in rows
        ]
        if ratings:
            await self._uplink.request(Feedback(ratings=ratings), Ack)
            with transaction(self._db):
                self._db.executemany(
                    "UPDATE ratings SET acknowledged = ? WHERE ticket = ?",
                    [(rating.revision, rating.ticket) for rating in ratings],
                )
        return len(ratings) == MAX_BATCH

    async def _send_deliveries(self) -> bool:
        rows = self._db.execute(
            "SELECT ticket, sent, receipt, closed FROM deliveries LIMIT ?", (MAX_BATCH,)
        ).fetchall()
        if rows:
            deliveries = [
                Delivery(
                    ticket=ticket,
                    sent=sent,
                    receipt=Signed.unpack(receipt) if receipt else None,
                    closed=bool(closed),
                )
                for ticket, sent, receipt, closed in rows
            ]
            await self._uplink.request(Receipts(deliveries=deliveries), Ack)
            with transaction(self._db):
                self._db.executemany(
                    "DELETE FROM deliveries WHERE ticket = ? AND sent = ? AND receipt IS ? AND closed = ?",
                    rows,
                )
        return len(rows) == MAX_BATCH

    async def _send_notice(self) -> bool:
        for number, type_code, payload in self._db.execute("SELECT * FROM outbox LIMIT 1").fetchall():
            await self._uplink.request(MESSAGE_TYPES[type_code].unpack(payload), Ack)
            self._db.execute("DELETE FROM outbox WHERE id = ?", (number,))
            return True
        return False
