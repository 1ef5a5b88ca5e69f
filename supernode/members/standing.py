"""Tells each member about itself: its signed REP record, its standing, and why a request was refused."""

import asyncio
import contextlib
import time
from collections import Counter
from typing import NamedTuple

from fairness import Decision
from nodekit.net.credentials import Credentials
from nodekit.tasks import wait_for_event
from protocol import messages
from protocol.errors import RevokedError
from protocol.messages import RecordRequest
from protocol.messages.standing import NEVER
from protocol.records import Counters, RepRecord, Signed, SignedStanding
from supernode.ledger.ledger import Ledger, LedgerError
from supernode.members.roster import Roster
from supernode.members.statement import Statement, as_message, statement, still_holds

# Seconds for which changes are gathered, so that a running transfer causes a few records a second and not one
# for each receipt.
_GATHERING = 0.25
_PERIOD = 60.0  # seconds; a change in availability alone is not worth a new record more often than this
_PERIODIC_AT_ONCE = 3


class _Latest(NamedTuple):
    counters: Counters
    figures: SignedStanding
    signed: Signed


class StandingSender:
    def __init__(self, credentials: Credentials, ledger: Ledger, roster: Roster) -> None:
        self._credentials = credentials
        self._ledger = ledger
        self._roster = roster
        self._latest: dict[str, _Latest] = {}
        self._due: set[str] = set()
        self._sequences: Counter[str] = Counter()
        self._wake = asyncio.Event()
        ledger.on_trade = self.send_soon

    def standing(self, member: str) -> messages.Standing:
        return as_message(self._ledger.community.standing(member, self._ledger.now))

    def refusal(self, member: str, decision: Decision) -> messages.Refusal:
        if decision.basis == "draw" and decision.retry_after:
            self._ledger.save_soon()  # so that the other supernodes know of the cooldown
        wait = self._ledger.community.retry_after(member, decision, self._ledger.now)
        standing = self.standing(member)
        if self._ledger.community.policy.lends:  # there is no cooldown, but this is when a peer asks again
            standing = standing.model_copy(
                update={"cooldown_left": min(wait, self._ledger.community.rules.cooldown)}
            )
        return messages.Refusal(reason=decision.basis, retry_after=min(wait, NEVER), standing=standing)

    async def on_request(self, member: str, _request: RecordRequest) -> messages.RecordUpdate:
        return await self.update(member)

    async def update(self, member: str) -> messages.RecordUpdate:
        """Return the member's signed record and its standing.

        The ledger is saved first, so that no member ever holds a newer record than the one on disk.
        """
        update = self._draft(member)
        await self._ledger.save()
        return update

    def _counters(self, member: str) -> Counters:
        """Return the member's counters, with negative values raised to zero.

        A counter can be negative for a moment, while another supernode's shares are on their way.
        """
        record = self._ledger.community.records[member]
        return Counters(**{name: max(getattr(record, name), 0) for name in Counters.model_fields})

    def _statement(self, member: str) -> Statement:
        return statement(self._ledger.community, member, self._ledger.now)

    def _is_current(self, member: str, figures: SignedStanding) -> bool:
        latest = self._latest.get(member)
        return bool(
            latest and latest.counters == self._counters(member) and still_holds(latest.figures, figures)
        )

    def _draft(self, member: str) -> messages.RecordUpdate:
        standing, loans, figures = self._statement(member)
        if not self._is_current(member, figures):
            share, counters, signer = (
                self._ledger.own_share(member),
                self._counters(member),
                self._credentials,
            )
            # The sequence follows the network's clock, so a later record has a higher one whichever supernode
            # signs it.
            sequence = self._sequences[member] = max(self._sequences[member] + 1, int(self._ledger.now * 1e3))
            record = RepRecord(
                member=member, sequence=sequence, counters=counters, share=share, standing=figures
            )
            signed = record.sign(signer.network, signer.key, signer.certificate)
            self._latest[member] = _Latest(counters, figures, signed)
        return messages.RecordUpdate(record=self._latest[member].signed, standing=standing, loans=loans)

    def presented(self, member: str, signed: Signed) -> None:
        """Merge the signed record that a member presents when it connects.

        The record can only add to the ledger. It restores a share that a lost supernode never passed on, or
        that a backup did not contain.
        """
        with contextlib.suppress(RevokedError):
            if record := RepRecord.presented(
                self._credentials.network, signed, member, self._sequences[member]
            ):
                self._sequences[member] = record.sequence
                self._latest.pop(member, None)
                if record.share:
                    self._ledger.adopt(record.share)

    def send_soon(self, *members: str) -> None:
        self._due.update(members)
        self._wake.set()

    async def run(self) -> None:
        """Send members their records: soon after a transfer, and periodically after any other change."""
        round_due, unchecked = time.monotonic() + _PERIOD, list[str]()
        while True:
            await wait_for_event(self._wake, 0 if unchecked else round_due - time.monotonic())
            await asyncio.sleep(_GATHERING)
            self._wake.clear()
            due, self._due = self._due, set()
            if time.monotonic() >= round_due:
                round_due = time.monotonic() + _PERIOD
                unchecked = unchecked or list(self._roster.sessions)
            # The periodic records go out a few at a time, or a large network would hold up every search.
            due.update(
                member
                for member in unchecked[-_PERIODIC_AT_ONCE:]
                if not self._is_current(member, self._statement(member).figures)
            )
            del unchecked[-_PERIODIC_AT_ONCE:]
            await self._ledger.stage_gradually()
            drafts = []
            for member in due:
                if session := self._roster.sessions.get(member):
                    drafts.append((session, self._draft(member)))
                    await asyncio.sleep(0)
            try:
                await self._ledger.save()
            except LedgerError:
                continue
            for session, update in drafts:
                session.link.send(update)
