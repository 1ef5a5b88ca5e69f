"""This supernode's copy of the ledger. Changes are made in memory, and saved before they are acknowledged."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from random import Random
from typing import Any

from pydantic_core import from_json, to_json

from fairness import Community, Gate, Policy, Record
from fairness.gate import ADMISSION_LIFETIME
from fairness.model.record import Opinion, Pair
from nodekit.errors import UserError
from nodekit.storage.database import DamagedError
from protocol.labels import wire_name
from protocol.limits import TICKET_LIFETIME
from protocol.records import Fact
from supernode.ledger.admissions import Admissions
from supernode.ledger.entries import (
    Applicant,
    Charter,
    InviteTerms,
    Member,
    Presence,
    SignedInHex,
    SupernodeEntry,
)
from supernode.ledger.loans import LoanFacts
from supernode.ledger.registers import Registers
from supernode.ledger.store import FactStore
from supernode.ledger.sums import Sums
from supernode.ledger.table import FactTable
from supernode.ledger.transfers import Transfers

OPEN_INVITE = "open"
LEDGER_FILE = "ledger.db"
MAX_TICKETS_KEPT = 100_000  # for each downloader
_STAGED_AT_A_TIME = 5  # entries; staging this many takes about a millisecond
_REPORTING = 60.0  # seconds allowed for the first report on a ticket that was used just before it expired
_OPINION_HALF_LIVES = 5  # a file opinion is pruned after this many half-lives, when it no longer counts


class LedgerError(UserError):
    """The ledger could not be written. The changes stay in memory, and are written by the next save."""


def _is_json(text: str) -> bool:
    try:
        from_json(text)
    except ValueError:
        return False
    return True


def _renamed(fact: Fact, name: str) -> Fact:
    """Change the name in a member's or the charter's fact, and keep any fields that a later version has added."""
    entry = from_json(fact.value)
    if entry["value"]["name"] == name:
        return fact
    entry["value"]["name"] = name
    return fact.model_copy(update={"value": to_json(entry).decode()})


class Ledger:
    """Holds the community, the gate and the registers, and stores their changes as facts.

    To make a change, change one of those objects and await `save`. Each function in `on_save` is called after
    a save that wrote something.
    """

    def __init__(
        self, home: Path, policy: Policy, rng: Random, clock: Callable[[], float] | None = None
    ) -> None:
        self.store = store = FactStore(home / LEDGER_FILE)
        self.on_save: list[Callable[[], None]] = []
        self.on_trade: Callable[[str, str], None] = lambda _downloader, _provider: None
        self.wants_saving = asyncio.Event()
        self._saving = asyncio.Lock()
        self._own_clock = clock
        self._offset = store.stopped_at - time.monotonic()

        self.community = community = Community(policy)
        self.gate = Gate(community, rng, TICKET_LIFETIME)
        where = store, lambda: self.now
        self.charter: Registers[Charter] = Registers(*where, "charter", Charter)
        self.members: Registers[Member] = Registers(*where, "member", Member)
        self.bans: Registers[bool] = Registers(*where, "ban", bool)
        self.exemptions: Registers[bool] = Registers(*where, "exemption", bool)
        self.invites: Registers[InviteTerms] = Registers(*where, "invite", InviteTerms)
        self.applicants: Registers[Applicant] = Registers(*where, "applicant", Applicant)  # by slot
        self.supernodes: Registers[SupernodeEntry] = Registers(*where, "station", SupernodeEntry)
        self.revocations: Registers[str] = Registers(*where, "revocation", SignedInHex)
        self.presences: Registers[Presence] = Registers(*where, "presence", Presence)  # by "member supernode"
        self.transfers = Transfers(*where, community)
        # Facts that members have carried here from other origins. See `adopt`.
        self._relics: Registers[Fact] = Registers(*where, "relic", Fact)
        self._sums: list[Sums[Any]] = [
            Sums(
                *where, "record", Record, community, community.records, community.changed, community.restore
            ),
            Sums(
                *where, "pair", Pair, community, community.pairs, community.changed_pairs, self._restore_pair
            ),
            Sums(
                *where,
                "opinion",
                Opinion,
                community,
                community.opinions,
                community.changed_opinions,
                community.restore_opinion,
            ),
        ]
        tables: list[FactTable[Any]] = [self.charter, self.members, self.bans, self.exemptions, self.invites]
        tables += [self.supernodes, self.revocations, self.presences, self.applicants, *self._sums]
        tables += [Admissions(*where, self.gate), LoanFacts(*where, community), self.transfers, self._relics]
        self._tables = {table.kind: table for table in tables}
        for register in (self.members, self.bans, self.exemptions):
            register.watchers.append(self._enrol)
        self.invites.watchers.append(self._note_invite)
        try:
            self._load()
        except (ValueError, sqlite3.DatabaseError) as error:
            store.close()
            raise DamagedError(home / LEDGER_FILE, "its entries cannot be read") from error
        self._relics.watchers.append(lambda key: self.merge([self._relics[key]]))

    def _load(self) -> None:
        """Load the stored facts, skipping unreadable ones. If most are not even JSON, the file is damaged."""
        stored = sum(table.load() for table in self._tables.values())
        unreadable = [fact for table in self._tables.values() for fact in table.unreadable.values()]
        if 2 * sum(not _is_json(fact.value) for fact in unreadable) > stored:
            raise ValueError("most entries are not JSON")

    @property
    def now(self) -> float:
        """Return the seconds for which this network has run. Setting a wall clock does not affect it."""
        return self._own_clock() if self._own_clock else time.monotonic() + self._offset

    def keep_up_with(self, now: float) -> None:
        """Move this supernode's clock forward to another supernode's `now`, if that is later."""
        self._offset = max(self._offset, now - time.monotonic())

    def is_banned(self, member: str) -> bool:
        return self.bans.get(member, False)

    def _enrol(self, member: str) -> None:
        if entry := self.members.get(member):
            exempt = self.exemptions.get(member, False)
            self.community.enrol(member, entry.household, exempt=exempt, banned=self.is_banned(member))
            # Members that joined an open network have no invite, and are judged as if they all had the same one.
            self.community.members.set_invite(
                member, entry.invite or (OPEN_INVITE if entry.household else "")
            )

    def _note_invite(self, invite: str) -> None:
        terms, closed = self.invites[invite], self.community.members.closed_invites
        (closed.add if terms.expires is not None and terms.expires < time.time() else closed.discard)(invite)

    def note_expired_invites(self) -> None:
        for invite in self.invites:
            self._note_invite(invite)

    def _restore_pair(self, key: tuple[str, str], pair: Pair) -> None:
        self.community.restore_pair(key, pair)
        self.on_trade(*key)

    def change_policy(self, policy: Policy) -> None:
        self.count_listings(self.community.listed)
        self.stage()
        self.community.change_policy(policy)
        for table in self._sums:  # the new rules may fade the shares at another rate
            for key in {key for key, _ in self.store.stored(table.kind)}:
                table.refresh(key, self.store.about(table.kind, key))

    def count_listings(self, members: Iterable[str]) -> None:
        """Include these members' availability counts in the next save. Until then they are only in memory."""
        due = self.community.listed.intersection(members)
        self.community.listed -= due
        self.community.changed |= due

    def stage(self) -> None:
        for table in self._tables.values():
            table.stage()

    async def stage_gradually(self) -> None:
        """Stage most of the pending changes in small steps, so that requests are answered in between."""
        for table in self._sums:
            for _ in range(table.unstaged // _STAGED_AT_A_TIME):
                table.stage(_STAGED_AT_A_TIME)
                await asyncio.sleep(0)

    def own_share(self, member: str) -> Fact | None:
        """Return the fact that holds this supernode's share of a member's record, if there is one."""
        self.count_listings([member])
        self.stage()
        return next(
            (each for each in self.store.about("record", member) if each.origin == self.store.origin), None
        )

    def merge(self, facts: Iterable[Fact]) -> None:
        """Merge other supernodes' facts. They may come in any order and any number of times."""
        for fact in facts:
            self._merge(fact)

    def adopt(self, fact: Fact) -> None:
        """Merge a fact that a member has carried here. Its origin may be gone, so this ledger replicates it."""
        if self._merge(fact):
            self._relics.set(f"{fact.key} {fact.origin}", fact)

    def _merge(self, fact: Fact) -> bool:
        self.count_listings([fact.key])
        self.stage()
        # A fact that this version cannot read is kept and passed on, since a later version may have written it.
        table = self._tables.get(fact.kind)
        self.notice_rollback(fact.origin, fact.version)
        if not self.store.merge(fact):
            return False
        if table is not None:
            table.refresh(fact.key, self.store.about(fact.kind, fact.key))
        return True

    def for_first_release(self, facts: Iterable[Fact]) -> list[Fact]:
        """Adapt facts for a supernode of the first release, by respelling names and dropping unreadable facts.

        That release stops replicating when it meets a name or a fact that it cannot read.
        """
        fitting = []
        for fact in facts:
            table = self._tables.get(fact.kind)
            if table is None:
                fitting.append(fact)
            elif values := table.readable([fact]):
                is_named = table is self.members or table is self.charter
                fitting.append(_renamed(fact, wire_name(values[0].value.name)) if is_named else fact)
        return fitting

    def notice_rollback(self, origin: str, version: int) -> None:
        """Take a new origin if another node has a later version of this ledger's own facts.

        That can only happen if this ledger was put back to an earlier state.
        """
        if origin == self.store.origin and version > self.store.progress.get(origin, 0):
            self.store.take_new_origin()

    def save_soon(self) -> None:
        """Ask for a save without waiting for it, so that the other supernodes hear of a change promptly."""
        self.wants_saving.set()

    async def save(self) -> None:
        """Return once every change made so far is on disk. Callers that wait together share one sync."""
        async with self._saving:
            self.stage()
            try:
                wrote = await self.store.write(self.now)
            except sqlite3.Error as error:
                raise LedgerError(f"the supernode cannot write {LEDGER_FILE}: {error}") from error
        for listener in self.on_save if wrote else ():
            listener()

    async def prune(self) -> None:
        """Drop old tickets, admissions, loans and file opinions.

        The ledger then grows with the number of members and pairs, and not with the number of transfers.
        """
        self.community.marks.prune(self.now)
        await self.save()
        rules = self.community.rules
        lifetimes = {
            "ticket": max(rules.retention, TICKET_LIFETIME + _REPORTING),
            "admission": min(2 * ADMISSION_LIFETIME, rules.retention),
            "loan": _OPINION_HALF_LIVES * rules.half_life,
            "opinion": _OPINION_HALF_LIVES * rules.half_life,
        }
        async with self._saving:
            try:
                for kind, lifetime in lifetimes.items():
                    await self.store.prune(kind, self.now - lifetime, MAX_TICKETS_KEPT, self.now)
            except sqlite3.Error as error:
                raise LedgerError(f"the supernode cannot prune {LEDGER_FILE}: {error}") from error

    def close(self) -> None:
        self.store.close()
