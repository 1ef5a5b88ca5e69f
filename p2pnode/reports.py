"""Feedback, receipts and notices for the supernode. Each waits on disk until it is acknowledged."""

import asyncio
import contextlib
import logging
import math
import sqlite3
import time
from collections.abc import Callable, Iterator
from typing import Any

from nodekit.database import transaction
from nodekit.errors import UserError
from nodekit.tasks import wait_for_event
from p2pnode.uplink import Disconnected, Uplink
from protocol.bundles import Bundle, listed_as
from protocol.fields import Verdict
from protocol.limits import MAX_BATCH, MAX_BUNDLE_FAKES, MAX_PACTS, TICKET_LIFETIME
from protocol.mesh import Pacts
from protocol.messages import (
    MESSAGE_TYPES,
    Ack,
    Delivery,
    Feedback,
    Message,
    Notify,
    Rating,
    Receipts,
    Release,
    Welcome,
)
from protocol.permits import Pact
from protocol.records import Signed, Ticket

log = logging.getLogger(__name__)

MAX_RATINGS_KEPT = 100_000  # as many as the supernode keeps tickets
_RATINGS_AT_ONCE = 250  # so many fit a frame, even if each has a manifest
_PRUNING_INTERVAL = 3600.0
_GATHERING = 0.1
_RUNNING_GATHERING = 1.0  # for the receipts of a transfer that goes on
_RETRY = 5.0
_FIRST_PATIENCE, _LONGEST_PATIENCE = 0.25, 30.0  # before postponed reports are sent again
_FLUSH_WAIT = 2.0


class Reports:
    def __init__(self, db: sqlite3.Connection, uplink: Uplink) -> None:
        self._db = db
        self._uplink = uplink
        self._news, self._urgent, self._all_sent = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._later: asyncio.TimerHandle | None = None
        self._postponed: set[bytes] = set()  # tickets that the supernode cannot place yet
        uplink.duties += [self._hand_in, self._forget_old_ratings]
        # Revision 0 marks a transfer in progress. Any that remain were cut off when the peer last stopped.
        db.execute("UPDATE ratings SET revision = 1 WHERE revision = 0")
        db.execute("DELETE FROM pacts WHERE rowid <= (SELECT max(rowid) FROM pacts) - ?", (MAX_RATINGS_KEPT,))
        with transaction(db):
            db.execute("INSERT INTO outbox SELECT NULL, NULL, ?, release FROM releases", (Release.type_code,))
            db.execute("DELETE FROM releases")

    def progress(self, ticket: Ticket, received: int) -> None:
        """Note a running download's bytes, so that a crash cannot lose its feedback."""
        self._put_rating(ticket, received, "neutral", revision=0)

    def feedback(
        self,
        ticket: Ticket,
        received: int,
        verdict: Verdict,
        *,
        corrupt: bool = False,
        bundle: Bundle | None = None,
    ) -> None:
        self._put_rating(ticket, received, verdict, 1, corrupt, bundle.manifest if bundle else None)
        self._wake()

    def _put_rating(
        self,
        ticket: Ticket,
        received: int,
        verdict: Verdict,
        revision: int,
        corrupt: bool = False,
        bundle: bytes | None = None,
    ) -> None:
        row = ticket.id, ticket.file, received, verdict, revision, corrupt, time.time(), bundle
        self._store("REPLACE INTO ratings VALUES (?, ?, ?, ?, ?, 0, ?, ?, ?, '')", *row)

    def rate(self, file: str, verdict: Verdict) -> int:
        """Replace the feedback on a file, and return on how many tickets. Corrupt bytes stay bad.

        A bundle is bad for as long as any of its files is rated so.
        """
        rows = self._db.execute(
            """SELECT ticket, received, bundle, fakes FROM ratings
               WHERE (file = ? OR instr(bundle, ?)) AND revision AND NOT corrupt""",
            (file, listed_as(file)),
        ).fetchall()
        changes = []
        for ticket, received, manifest, earlier in rows:
            if manifest is None:
                changes.append((verdict, "", ticket))
            elif file in Bundle(manifest).files_in(received):
                fakes = [each for each in earlier.split() if each != file] + [file] * (verdict == "bad")
                changes.append(("bad" if fakes else verdict, " ".join(fakes), ticket))
        with transaction(self._db):
            self._db.executemany(
                "UPDATE ratings SET verdict = ?, fakes = ?, revision = revision + 1 WHERE ticket = ?", changes
            )
        self._wake()
        return len(changes)

    def delivery(self, ticket: Ticket, sent: int, receipt: Signed | None, *, closed: bool) -> None:
        self._store(
            "REPLACE INTO deliveries VALUES (?, ?, ?, ?)", ticket.id, sent, receipt and receipt.pack(), closed
        )
        if closed or not receipt:
            self._wake()
        else:
            self._wake_later()

    def pact(self, permit: bytes, pact: Pact) -> None:
        """A transfer that no supernode knows of. Reports on it wait until one does."""
        self._store("REPLACE INTO pacts VALUES (?, ?)", permit, pact.pack())
        self._wake()

    def post(self, notice: Notify | Release) -> None:
        ticket = notice.ticket if isinstance(notice, Notify) else None
        self._store("INSERT INTO outbox VALUES (NULL, ?, ?, ?)", ticket, notice.type_code, notice.pack())
        self._wake()

    @contextlib.contextmanager
    def releasing(self, release: Release, is_needed: Callable[[], bool]) -> Iterator[None]:
        """Post a Release at the end if it is needed, or at the next start if the peer dies first."""
        self._store("REPLACE INTO releases VALUES (?)", release.pack())
        try:
            yield
        finally:
            if is_needed():
                self.post(release)
            self._store("DELETE FROM releases WHERE release = ?", release.pack())

    def _store(self, sql: str, *values: object) -> None:
        """A full disk must not break the transfer: the other end reports the same bytes."""
        try:
            self._db.execute(sql, values)
        except sqlite3.OperationalError as error:
            log.warning("cannot store a report for the supernode: %s", error)

    def _wake(self) -> None:
        self._all_sent.clear()
        self._news.set()
        self._later = None

    def _wake_later(self) -> None:
        self._all_sent.clear()
        self._later = self._later or asyncio.get_running_loop().call_later(_RUNNING_GATHERING, self._wake)

    async def flush(self) -> bool:
        """Wait a moment for the supernode to have everything, and say whether it has."""
        if self._uplink.connected.is_set() and not self._all_sent.is_set():
            self._news.set()
            self._urgent.set()
            await wait_for_event(self._all_sent, _FLUSH_WAIT)
        return self._all_sent.is_set()

    async def _hand_in(self, _welcome: Welcome) -> None:
        patience, retry_at = _FIRST_PATIENCE, 0.0
        while True:
            if time.monotonic() >= retry_at:
                patience = min(2 * patience, _LONGEST_PATIENCE) if self._postponed else _FIRST_PATIENCE
                retry_at, self._postponed = time.monotonic() + patience, set()
            self._news.clear()
            self._urgent.clear()
            try:
                senders = self._send_pacts, self._send_ratings, self._send_deliveries, self._send_notice
                while any([await send() for send in senders]):
                    pass
            except Disconnected:
                raise
            except (UserError, sqlite3.OperationalError) as error:
                log.warning("cannot hand in reports yet: %s", error)
                await asyncio.sleep(_RETRY)
                continue
            if self._postponed:
                await wait_for_event(self._news, max(retry_at - time.monotonic(), 0))
            elif not self._news.is_set():
                self._all_sent.set()
                await self._news.wait()
            await wait_for_event(self._urgent, _GATHERING)

    async def _forget_old_ratings(self, welcome: Welcome) -> None:
        """They are kept only so that the user can change them, which needs the supernode's ticket too."""
        retention = max(welcome.retention or math.inf, TICKET_LIFETIME)
        while True:
            self._store(
                """DELETE FROM ratings WHERE revision AND revision = acknowledged
                   AND (made < ? OR rowid <= (SELECT max(rowid) FROM ratings) - ?)""",
                time.time() - retention,
                MAX_RATINGS_KEPT,
            )
            await asyncio.sleep(min(_PRUNING_INTERVAL, retention / 10))

    def _batch(self, select: str, most: int = MAX_BATCH) -> list[tuple[Any, ...]]:
        """Rows that start with a ticket, leaving out the postponed and those whose pact is still here."""
        known = f"SELECT * FROM ({select}) report WHERE NOT EXISTS (SELECT 1 FROM pacts WHERE ticket = report.ticket)"
        rows = self._db.execute(f"{known} LIMIT ?", (most + len(self._postponed),))
        return [row for row in rows if row[0] not in self._postponed][:most]

    async def _send(self, report: Message, rows: list[tuple[Any, ...]], when_done: str) -> bool:
        """Send the report on some rows, and say whether more may be waiting."""
        later = (await self._uplink.request(report, Ack)).later
        self._postponed.update(later)
        with transaction(self._db):
            self._db.executemany(when_done, [row for row in rows if row[0] not in self._postponed])
        return len(rows) == MAX_BATCH

    async def _send_pacts(self) -> bool:
        stored = self._db.execute("SELECT * FROM pacts LIMIT ?", (MAX_PACTS + len(self._postponed),))
        if rows := [row for row in stored if row[0] not in self._postponed][:MAX_PACTS]:
            pacts = Pacts(pacts=[Pact.unpack(pact) for _, pact in rows])
            await self._send(pacts, rows, "DELETE FROM pacts WHERE ticket = ? AND pact = ?")
        return len(rows) == MAX_PACTS

    async def _send_ratings(self) -> bool:
        rows = self._batch(
            """SELECT ticket, revision, verdict, received, corrupt, iif(fakes = '', NULL, bundle), fakes
               FROM ratings WHERE revision > acknowledged""",
            _RATINGS_AT_ONCE,
        )
        ratings = [
            Rating(
                ticket=ticket,
                verdict=verdict,
                received=size,
                revision=revision,
                corrupt=bool(corrupt),
                bundle=manifest,
                fakes=fakes.split()[:MAX_BUNDLE_FAKES] or None,
            )
            for ticket, revision, verdict, size, corrupt, manifest, fakes in rows
        ]
        if rows:
            done = "UPDATE ratings SET acknowledged = ?2 WHERE ticket = ?1"
            await self._send(Feedback(ratings=ratings), [row[:2] for row in rows], done)
        return len(rows) == _RATINGS_AT_ONCE

    async def _send_deliveries(self) -> bool:
        rows = self._batch("SELECT ticket, sent, receipt, closed FROM deliveries")
        deliveries = [
            Delivery(
                ticket=ticket,
                sent=sent,
                receipt=Signed.unpack(receipt) if receipt else None,
                closed=bool(closed),
            )
            for ticket, sent, receipt, closed in rows
        ]
        done = "DELETE FROM deliveries WHERE ticket = ? AND sent = ? AND receipt IS ? AND closed = ?"
        return bool(rows) and await self._send(Receipts(deliveries=deliveries), rows, done)

    async def _send_notice(self) -> bool:
        rows = self._batch("SELECT ticket, type_code, payload, id FROM outbox")
        for row in rows:
            await self._send(MESSAGE_TYPES[row[1]].unpack(row[2]), [row], "DELETE FROM outbox WHERE id = ?4")
        return len(rows) == MAX_BATCH
