"""Keeps the member's signed record and its standing, and explains refusals to the user."""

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
    """The supernode refused a request. The message explains why, as `p2pnode standing` does."""

    def __init__(self, refusal: Refusal) -> None:
        self.in_cooldown = refusal.reason == "cooldown"
        cause = "after your last refusal" if self.in_cooldown else "for low contribution"
        standing = refusal.standing
        headline = f"refused {cause}; try again in {duration_text(refusal.retry_after)}"
        advice = [f"To raise it: {line}" for line in standing.advice]
        super().__init__("\n  ".join([headline, *standing.explanation, *advice]))
        # A download asks again as soon as the cooldown allows, without waiting for all of `retry_after`. An
        # upload may earn the missing credit at any moment.
        self.cooldown = standing.cooldown_left or min(refusal.retry_after, _PAUSE_WITHOUT_COOLDOWN)


class OwnRecord:
    """The latest signed record and standing that a supernode has sent, with a history for charts."""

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
                log.warning("the stored copy of this member's standing is not used: %s", error)

    def accept(self, update: RecordUpdate) -> None:
        """Store an update, unless its record is older than the stored one.

        Raises ViolationError if the record has been altered or is another member's.
        """
        record, signer = self._verified(update), self.update and self.update.record.certificate
        if signer and key_id(certified_key(signer)) in self._credentials.network.revoked:
            # The revoked supernode may have given the stored record a sequence number above all honest ones,
            # so that record must not block the update.
            self.record = None
        if self.record and record.sequence <= self.record.sequence and record != self.record:
            return
        has_changed = self.update is None or update.standing != self.update.standing or record != self.record
        self.record, self.update = record, update
        self._chart(update.standing)
        try:
            if has_changed:
                self._db.execute("REPLACE INTO standing VALUES (0, ?)", (update.pack(),))
        except sqlite3.OperationalError as error:
            log.warning("cannot store this member's standing: %s", error)

    def _chart(self, standing: Standing) -> None:
        """Add a standing to the history, rounded to hide a balance's constant but tiny changes."""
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
            raise ViolationError("the signed record is another member's")
        return record
