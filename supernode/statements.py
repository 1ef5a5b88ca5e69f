"""What the supernode tells a member about itself: signed REP records, standing and refusals."""

import asyncio
import dataclasses
import logging
import time

from fairness import Decision
from nodekit.credentials import Credentials
from nodekit.tasks import wait_for_event
from protocol import messages
from protocol.records import Counters, RepRecord, Signed
from supernode.ledger import Ledger, LedgerError
from supernode.roster import Roster

log = logging.getLogger(__name__)

_GATHERING = 0.25  # seconds; a running transfer sends a few records a second, not one for each receipt
_PERIOD = 60.0  # availability alone is not worth a record more often


class Statements:
    def __init__(self, credentials: Credentials, ledger: Ledger, roster: Roster) -> None:
        self._credentials = credentials
        self._ledger = ledger
        self._roster = roster
        self._latest: dict[str, tuple[Counters, Signed]] = {}
        self._due: set[str] = set()
        self._wake = asyncio.Event()

    def standing(self, member: str) -> messages.Standing:
        standing = self._ledger.community.standing(member, self._ledger.now)
        fields = {field.name: getattr(standing, field.name) for field in dataclasses.fields(standing)}
        return messages.Standing.model_validate(fields, strict=False)

    def refusal(self, member: str, decision: Decision) -> messages.Refusal:
        wait = self._ledger.community.retry_after(member, decision, self._ledger.now)
        return messages.Refusal(reason=decision.basis, retry_after=wait, standing=self.standing(member))

    async def update(self, member: str) -> messages.RecordUpdate:
        """A record leaves only once it is on disk, so that no member holds a newer one than the ledger."""
        update = self._draft(member)
        await self._ledger.save()
        return update

    def _counters(self, member: str) -> Counters:
        return Counters.model_validate(
            self._ledger.community.records[member], from_attributes=True, strict=False
        )

    def _is_current(self, member: str) -> bool:
        return member in self._latest and self._latest[member][0] == self._counters(member)

    def _draft(self, member: str) -> messages.RecordUpdate:
        if not self._is_current(member):
            entry, counters, signer = self._ledger.members[member], self._counters(member), self._credentials
            entry.sequence += 1
            self._ledger.changed_members.add(member)
            record = RepRecord(member=member, sequence=entry.sequence, counters=counters)
            self._latest[member] = counters, record.sign(signer.network, signer.key, signer.certificate)
        return messages.RecordUpdate(record=self._latest[member][1], standing=self.standing(member))

    def presented(self, member: str, signed: Signed) -> None:
        """Take over a member's own copy only if it is newer, as when the ledger came from a backup."""
        entry, community = self._ledger.members[member], self._ledger.community
        record = RepRecord.presented(self._credentials.network, signed, member, entry.sequence)
        if record is None:
            return
        log.warning("the ledger is behind %s's signed record, and takes it over", entry.name)
        community.restore(
            member, dataclasses.replace(community.records[member], **record.counters.model_dump())
        )
        entry.sequence = record.sequence
        self._ledger.changed_members.add(member)

    def send_soon(self, *members: str) -> None:
        self._due.update(members)
        self._wake.set()

    async def run(self) -> None:
        """Send members their records: soon after a transfer, and periodically after any other change."""
        round_due = time.monotonic() + _PERIOD
        while True:
            await wait_for_event(self._wake, round_due - time.monotonic())
            await asyncio.sleep(_GATHERING)
            self._wake.clear()
            due, self._due = self._due, set()
            if time.monotonic() >= round_due:
                round_due = time.monotonic() + _PERIOD
                due.update(member for member in self._roster.online if not self._is_current(member))
            drafts = [
                (session, self._draft(member))
                for member in due
                if (session := self._roster.online.get(member))
            ]
            try:
                await self._ledger.save()
            except LedgerError:
                continue
            for session, update in drafts:
                session.link.send(update)
