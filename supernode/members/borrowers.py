"""Follows which borrowed files the connected members share, and counts the time for which they do."""

import asyncio
from collections.abc import Collection

from nodekit.catalogue.store import Catalogue
from protocol.messages import ShareUpdate
from supernode.ledger.ledger import Ledger
from supernode.members.roster import Roster
from supernode.members.standing import StandingSender

_TICK = 1.0
_COUNTS_IN_A_TERM = 288  # every five minutes by default, since each count rewrites every borrower's record


class Borrowers:
    """Compares loans with the catalogue. `failed_check` holds members that did not send a file that they list."""

    def __init__(
        self, ledger: Ledger, catalogue: Catalogue, roster: Roster, standing: StandingSender
    ) -> None:
        self.failed_check = ledger.community.members.failed_check
        self._ledger = ledger
        self._catalogue = catalogue
        self._roster = roster
        self._standing = standing
        self._stale: set[str] = set()  # members that may have stopped sharing a file since it was looked up
        self._counted: dict[str, float] = {}  # until when each connected borrower's time has been counted

    def shares_changed(self, member: str, update: ShareUpdate) -> None:
        if update.reset or update.removed:
            self._stale.add(member)

    def set_failed_check(self, member: str, failed: bool) -> None:
        (self.failed_check.add if failed else self.failed_check.discard)(member)
        self._stale.add(member)

    async def review(self, member: str) -> None:
        """Look up the member's loans in the catalogue: all if it has unshared anything, or else the unlisted ones."""
        community = self._ledger.community
        unlisted = [file for file, _ in community.lending.unlisted(member)]
        files = list(community.lending.files(member)) if member in self._stale else unlisted
        if not files or not self._has_published(member):
            return
        self._stale.discard(member)
        shared: Collection[str] = await self._catalogue.shared_by(member, files)
        if not self._has_published(member):
            return
        now = self._ledger.now
        counts = member not in self.failed_check and community.policy.works_off(community, member, now)
        before = community.lending.listed_bytes(member)
        for file in files:
            community.lending.set_listed(member, file, counts and file in shared, now)
        if community.lending.listed_bytes(member) != before:
            self._standing.send_soon(member)
            self._ledger.save_soon()

    def _has_published(self, member: str) -> bool:
        return member in self._roster.sessions and not self._roster.online[member].presence.publishing

    async def count_time(self) -> None:
        """Review every connected borrower, and credit the time that has passed to the loans that it lists."""
        community = self._ledger.community
        for member in self._counted.keys() - self._roster.sessions.keys():
            del self._counted[member]
            if member not in self._roster.online:
                community.lending.store_progress(member)
        for member in sorted(self._roster.sessions.keys() & community.lending.borrowers):
            if member not in self._counted:  # it may have changed its shares at another supernode
                self._stale.add(member)
            await self.review(member)
            now = self._ledger.now
            since = self._counted.setdefault(member, now)
            if not self._has_published(member):
                self._counted[member] = now
            elif now - since >= community.rules.loan_term / _COUNTS_IN_A_TERM:
                self._counted[member] = now
                community.work_off(member, now - since, now)
                self._standing.send_soon(member)
        for member in self._counted.keys() - community.lending.borrowers:
            del self._counted[member]

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_TICK)
            await self.count_time()
