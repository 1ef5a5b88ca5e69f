"""Keeps the member's signed record and its standing, and explains refusals to the user."""

import logging
import sqlite3
import time

from nodekit.errors import RefusedError
from nodekit.net.credentials import Credentials
from nodekit.storage.history import History
from nodekit.text import duration_text
from protocol.errors import ViolationError
from protocol.fields import Seconds
from protocol.identity import certified_key, key_id
from protocol.messages import RecordUpdate, Refusal, Standing
from protocol.messages.standing import NEVER, Loans, digest_of
from protocol.records import RepRecord, Signed, SignedStanding

log = logging.getLogger(__name__)

ADVICE = "What would help: "
_PAUSE_WITHOUT_COOLDOWN = 1.0  # seconds


class Refused(RefusedError):
    """The supernode refused a request. The message explains why, as `p2pnode standing` does."""

    def __init__(self, refusal: Refusal) -> None:
        self.in_cooldown = refusal.reason == "cooldown"
        cause = "after your last refusal" if self.in_cooldown else "for low contribution"
        standing = refusal.standing
        wait = (
            "your balance will not cover this file, however long you wait"
            if refusal.retry_after >= NEVER
            else f"try again in {duration_text(refusal.retry_after)}"
        )
        advice = [ADVICE + line for line in standing.advice]
        super().__init__("\n  ".join([f"refused {cause}; {wait}", *standing.explanation, *advice]))
        # A download asks again as soon as the cooldown allows, without waiting for all of `retry_after`. An
        # upload may earn the missing credit at any moment.
        self.cooldown = standing.cooldown_left or min(refusal.retry_after, _PAUSE_WITHOUT_COOLDOWN)


class _Stored(RecordUpdate):
    received: Seconds | None = None


class OwnRecord:
    """The latest signed record and standing that a supernode has sent, with a history for charts.

    `standing` and `loans` are what may be shown. If the record carries a standing, they hold only what it vouches for.
    """

    def __init__(self, db: sqlite3.Connection, credentials: Credentials) -> None:
        self._db = db
        self._credentials = credentials
        self.history = History(db)
        self.update: RecordUpdate | None = None
        self.record: RepRecord | None = None
        self.standing: Standing | None = None
        self.loans: Loans | None = None
        self.received: float | None = None  # on this host's wall clock, and only for display
        for (stored,) in db.execute("SELECT record_update FROM standing").fetchall():
            try:
                update = RecordUpdate.unpack(stored)
                self._take(update, self._verified(update), _Stored.unpack(stored).received)
            except ViolationError as error:
                log.warning("the stored copy of this member's standing is not used: %s", error)

    @property
    def figures(self) -> SignedStanding | None:
        return self.record.standing if self.record else None

    @property
    def for_providers(self) -> Signed | None:
        """Return the signed record if providers on the mesh would honour it."""
        return self.update.record if self.update and self.figures and self.figures.mesh else None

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
        self._chart(self._take(update, record, time.time()))
        try:
            if has_changed:
                stored = _Stored(**dict(update), received=self.received)
                self._db.execute("REPLACE INTO standing VALUES (0, ?)", (stored.pack(),))
        except sqlite3.OperationalError as error:
            log.warning("cannot store this member's standing: %s", error)

    def _take(self, update: RecordUpdate, record: RepRecord, received: float | None) -> Standing:
        standing, loans = update.standing, None
        if figures := record.standing:
            shown = figures.model_dump(include=set(Standing.model_fields))
            if figures.digest == digest_of(standing, update.loans):
                loans = update.loans
            else:
                served = (
                    f"By your signed record, {figures.service_probability:.0%} of your requests are served."
                )
                shown |= {"explanation": [served], "advice": []}
            standing = standing.model_copy(update=shown)
        self.record, self.update, self.received = record, update, received
        self.standing, self.loans = standing, loans
        return standing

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
