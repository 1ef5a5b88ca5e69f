"""Sends stored reports to the supernode in batches, and marks or deletes each once it is acknowledged.

The supernode may postpone the reports on a ticket that it does not know yet. Those reports stay stored, and
are sent again after a pause that doubles each time.
"""

import asyncio
import logging
import sqlite3
import time
from typing import Any

from nodekit.errors import UserError
from nodekit.storage.database import transaction
from nodekit.tasks import wait_for_event
from p2pnode.uplink.link import Disconnected, Uplink
from protocol.limits import MAX_BATCH, MAX_BUNDLE_RATED, MAX_PACTS
from protocol.mesh import Pacts
from protocol.messages import (
    MESSAGE_TYPES,
    Ack,
    Delivery,
    Feedback,
    Message,
    Rating,
    Receipts,
    Welcome,
)
from protocol.permits import Pact
from protocol.records import Signed

log = logging.getLogger(__name__)

_RATINGS_AT_ONCE = 250  # this many fit in one frame, even if each carries a bundle's manifest
_GATHERING = 0.1
_RUNNING_GATHERING = 1.0  # seconds for which the receipts of a running transfer are collected
_RETRY = 5.0
_FIRST_PATIENCE, _LONGEST_PATIENCE = 0.25, 30.0  # seconds before postponed reports are sent again
_FLUSH_WAIT = 2.0


class ReportSender:
    def __init__(self, db: sqlite3.Connection, uplink: Uplink) -> None:
        self._db = db
        self._uplink = uplink
        self._has_reports, self._urgent, self._all_sent = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._later: asyncio.TimerHandle | None = None
        self._postponed: set[bytes] = set()  # tickets whose reports the supernode has postponed
        uplink.while_connected.append(self._hand_in)

    def wake(self) -> None:
        self._all_sent.clear()
        self._has_reports.set()
        self._later = None

    def wake_later(self) -> None:
        self._all_sent.clear()
        self._later = self._later or asyncio.get_running_loop().call_later(_RUNNING_GATHERING, self.wake)

    async def flush(self) -> bool:
        """Wait briefly for the supernode to acknowledge every report, and say whether it has."""
        if self._uplink.connected.is_set() and not self._all_sent.is_set():
            self._has_reports.set()
            self._urgent.set()
            await wait_for_event(self._all_sent, _FLUSH_WAIT)
        return self._all_sent.is_set()

    async def _hand_in(self, _welcome: Welcome) -> None:
        patience, retry_at = _FIRST_PATIENCE, 0.0
        while True:
            if time.monotonic() >= retry_at:
                patience = min(2 * patience, _LONGEST_PATIENCE) if self._postponed else _FIRST_PATIENCE
                retry_at, self._postponed = time.monotonic() + patience, set()
            self._has_reports.clear()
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
                await wait_for_event(self._has_reports, max(retry_at - time.monotonic(), 0))
            elif not self._has_reports.is_set():
                self._all_sent.set()
                await self._has_reports.wait()
            await wait_for_event(self._urgent, _GATHERING)

    def _batch(self, select: str, most: int = MAX_BATCH) -> list[tuple[Any, ...]]:
        """Return up to `most` rows of a query whose first column is a ticket ID.

        A row is left out if its ticket is postponed, or if the supernode has yet to acknowledge the ticket's
        pact.
        """
        known = f"SELECT * FROM ({select}) report WHERE NOT EXISTS (SELECT 1 FROM pacts WHERE ticket = report.ticket)"
        rows = self._db.execute(f"{known} LIMIT ?", (most + len(self._postponed),))
        return [row for row in rows if row[0] not in self._postponed][:most]

    async def _send(self, report: Message, rows: list[tuple[Any, ...]], when_done: str) -> bool:
        """Send a report that was built from `rows`, and say whether more rows may be waiting.

        The SQL statement `when_done` is run for each row that the supernode does not postpone.
        """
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
            """SELECT ticket, revision, verdict, received, corrupt,
                      iif(fakes || genuine = '', NULL, bundle), fakes, genuine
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
                fakes=fakes.split()[:MAX_BUNDLE_RATED] or None,
                genuine=genuine.split()[:MAX_BUNDLE_RATED] or None,
            )
            for ticket, revision, verdict, size, corrupt, manifest, fakes, genuine in rows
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
