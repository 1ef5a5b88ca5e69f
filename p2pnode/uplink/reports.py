"""Stores ratings, receipts and other reports on disk until the supernode has acknowledged them."""

import asyncio
import contextlib
import logging
import math
import sqlite3
import time
from collections.abc import Callable, Iterator

from nodekit.storage.database import transaction
from p2pnode.uplink.link import Uplink
from p2pnode.uplink.report_sender import ReportSender
from protocol.bundles import Bundle, listed_as
from protocol.fields import Verdict
from protocol.limits import TICKET_LIFETIME
from protocol.messages import (
    Notify,
    Release,
    Welcome,
)
from protocol.permits import Pact
from protocol.records import Signed, Ticket

log = logging.getLogger(__name__)

MAX_RATINGS_KEPT = 100_000  # as many as the supernode keeps tickets
_PRUNING_INTERVAL = 3600.0
_CLOSING_WAIT = 1.0  # seconds for which a flush waits for providers to answer


class Reports:
    def __init__(self, db: sqlite3.Connection, uplink: Uplink) -> None:
        self._db = db
        self._sender = ReportSender(db, uplink)
        self._closing: set[asyncio.Task[None]] = set()
        uplink.while_connected.append(self._forget_old_ratings)
        # Revision 0 marks a transfer in progress. Any that remain were cut off when the peer last stopped.
        db.execute("UPDATE ratings SET revision = 1 WHERE revision = 0")
        db.execute("DELETE FROM pacts WHERE rowid <= (SELECT max(rowid) FROM pacts) - ?", (MAX_RATINGS_KEPT,))
        with transaction(db):
            db.execute("INSERT INTO outbox SELECT NULL, NULL, ?, release FROM releases", (Release.type_code,))
            db.execute("DELETE FROM releases")

    def progress(self, ticket: Ticket, received: int) -> None:
        """Store how many bytes a running download has received, so that it is rated even after a crash."""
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
        self._sender.wake()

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
        self._store("REPLACE INTO ratings VALUES (?, ?, ?, ?, ?, 0, ?, ?, ?, '', '')", *row)

    def rate(self, file: str, verdict: Verdict) -> int:
        """Replace the ratings of a file's transfers, and return how many were replaced.

        A transfer that delivered corrupt bytes stays rated bad. A bundle is rated bad for as long as any of
        its files is.
        """
        rows = self._db.execute(
            """SELECT ticket, received, bundle, fakes, genuine FROM ratings
               WHERE (file = ? OR instr(bundle, ?)) AND revision AND NOT corrupt""",
            (file, listed_as(file)),
        ).fetchall()
        changes = []
        for ticket, received, manifest, *earlier in rows:
            if manifest is None:
                changes.append((verdict, "", "", ticket))
            elif file in Bundle(manifest).files_in(received):
                fakes, genuine = ([each for each in files.split() if each != file] for files in earlier)
                (fakes if verdict == "bad" else genuine).insert(0, file)
                changes.append(("bad" if fakes else verdict, " ".join(fakes), " ".join(genuine), ticket))
        with transaction(self._db):
            self._db.executemany(
                "UPDATE ratings SET verdict = ?, fakes = ?, genuine = ?, revision = revision + 1 WHERE ticket = ?",
                changes,
            )
        self._sender.wake()
        return len(changes)

    def delivery(self, ticket: Ticket, sent: int, receipt: Signed | None, *, closed: bool) -> None:
        """Store a provider's report of the bytes that it has sent under a ticket, with the latest receipt.

        A higher stored count and a stored receipt are kept, because the provider no longer knows either when
        it closes a ticket after a restart.
        """
        self._store(
            """INSERT INTO deliveries VALUES (?1, ?2, ?3, ?4) ON CONFLICT (ticket)
               DO UPDATE SET sent = max(sent, ?2), receipt = coalesce(?3, receipt), closed = ?4""",
            ticket.id,
            sent,
            receipt and receipt.pack(),
            closed,
        )
        if closed or not receipt:
            self._sender.wake()
        else:
            self._sender.wake_later()

    def pact(self, permit: bytes, pact: Pact) -> None:
        """Store the pact of a mesh transfer. Reports on the transfer wait until a supernode has the pact."""
        self._store("REPLACE INTO pacts VALUES (?, ?)", permit, pact.pack())
        self._sender.wake()

    def post(self, notice: Notify | Release) -> None:
        ticket = notice.ticket if isinstance(notice, Notify) else None
        self._store("INSERT INTO outbox VALUES (NULL, ?, ?, ?)", ticket, notice.type_code, notice.pack())
        self._sender.wake()

    @contextlib.contextmanager
    def releasing(self, release: Release, is_needed: Callable[[], bool]) -> Iterator[None]:
        """Post a Release when the block ends, if `is_needed` says so.

        If the peer dies inside the block, the Release is posted at the next start.
        """
        self._store("REPLACE INTO releases VALUES (?)", release.pack())
        try:
            yield
        finally:
            if is_needed():
                self.post(release)
            self._store("DELETE FROM releases WHERE release = ?", release.pack())

    def _store(self, sql: str, *values: object) -> None:
        """Run an SQL statement, and only log a failure such as a full disk.

        Losing a report is no reason to break the transfer, because the other member reports the same bytes.
        """
        try:
            self._db.execute(sql, values)
        except sqlite3.OperationalError as error:
            log.warning("cannot store a report for the supernode: %s", error)

    def flush_after(self, closing: asyncio.Task[None]) -> None:
        """Make `flush` wait briefly for a ticket to be closed, since closing changes the standing too."""
        self._closing.add(closing)
        closing.add_done_callback(self._closing.discard)

    async def flush(self) -> bool:
        if self._closing:
            await asyncio.wait(self._closing, timeout=_CLOSING_WAIT)
        return await self._sender.flush()

    async def _forget_old_ratings(self, welcome: Welcome) -> None:
        """Regularly delete acknowledged ratings that are too old or too many.

        An acknowledged rating is kept only so that the user can change it. That works only for as long as the
        supernode keeps the ticket.
        """
        retention = max(welcome.retention or math.inf, TICKET_LIFETIME)
        while True:
            self._store(
                """DELETE FROM ratings WHERE revision AND revision = acknowledged
                   AND (made < ? OR rowid <= (SELECT max(rowid) FROM ratings) - ?)""",
                time.time() - retention,
                MAX_RATINGS_KEPT,
            )
            await asyncio.sleep(min(_PRUNING_INTERVAL, retention / 10))
