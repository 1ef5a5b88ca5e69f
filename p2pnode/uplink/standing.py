"""The peer's copy of its signed REP record."""

import logging
import sqlite3

from nodekit.errors import RefusedError
from nodekit.net.credentials import Credentials
from nodekit.storage.history import History
from nodekit.text import duration_text
from protocol.errors import ViolationError
from protocol.identity import certified_key, key_id
from protocol.messages import RecordUpdate, Refusal, Standing
from protocol.records import RepRecord

log = logging.getLogger(__name__)

_PAUSE_WITHOUT_COOLDOWN = 1.0  # seconds


class Refused(RefusedError):
    """A refusal, in the words of `p2pnode standing`."""

    def __init__(self, refusal: Refusal) -> None:
        self.in_cooldown = refusal.reason == "cooldown"
        cause = "after your last refusal" if self.in_cooldown else "for low contribution"
        standing = refusal.standing
        headline = f"refused {cause}; try again in {duration_text(refusal.retry_after)}"
        advice = [f"To raise it: {line}" for line in standing.advice]
        super().__init__("\n  ".join([headline, *standing.explanation, *advice]))
        # An upload can end the wait at any moment, so a download asks again as soon as it may.
        self.cooldown = standing.cooldown_left or min(refusal.retry_after, _PAUSE_WITHOUT_COOLDOWN)


class OwnRecord:
    def __init__(self, db: sqlite3.Connection, credentials: Credentials) -> None:
        self._db = db
        self._credentials = credentials
        self.history = History(db)
        self.update: RecordUpdate | None = None
        self.record: RepRecord | None = None
        for (stored,) in db.execute("SELECT record_update FROM standing").fetchall():
            try:
                update = RecordUpdate.unpack(stored)
                self.record, self.update = self._verified(update), update
            except ViolationError as error:
                log.warning("the stored REP record is not used: %s", error)

    def accept(self, update: RecordUpdate) -> None:
        """Keep the update unless its record is older than ours. An altered one is a violation."""
        record, signer = self._verified(update), self.update and self.update.record.certificate
        if signer and key_id(certified_key(signer)) in self._credentials.network.revoked:
            self.record = None  # its sequence can no longer be trusted to be lower than honest ones
        if self.record and record.sequence <= self.record.sequence and record != self.record:
            return
        is_news = self.update is None or update.standing != self.update.standing or record != self.record
        self.record, self.update = record, update
        self._chart(update.standing)
        try:
            if is_news:
                self._db.execute("REPLACE INTO standing VALUES (0, ?)", (update.pack(),))
        except sqlite3.OperationalError as error:
            log.warning("cannot store the REP record: %s", error)

    def _chart(self, standing: Standing) -> None:
        """Rounded, since a balance creeps all the time and a chart cannot show that."""
        self.history.note(
            service_probability=round(standing.service_probability, 3),
            contribution=round(standing.contribution, 3),
            authenticity=round(standing.authenticity, 3),
            credibility=round(standing.credibility, 3),
            balance=int(float(f"{standing.balance:.3g}")),
            uploaded=standing.uploaded,
            downloaded=standing.downloaded,
        )

    def _verified(self, update: RecordUpdate) -> RepRecord:
        record = RepRecord.signed_by_supernode(self._credentials.network, update.record)
        if record.member != self._credentials.id:
            raise ViolationError("the REP record is another member's")
        return record
