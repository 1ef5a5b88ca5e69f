"""The supernode's books: kept in memory, and written to SQLite in groups before anything is acknowledged."""

import asyncio
import sqlite3
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any, Literal

from fairness import Community, Gate, Policy, Record, Transfer
from fairness.gate import Admission
from fairness.record import Opinion, Pair
from nodekit.database import connect, open_database, transaction
from nodekit.errors import UserError
from nodekit.tables import Statement, Table
from nodekit.worker import Worker
from protocol.limits import TICKET_LIFETIME
from supernode.schema import LEDGER_MIGRATIONS

LEDGER_FILE = "ledger.db"
TICKET_RETENTION = 30 * 86400.0  # a download can be rated for this long
MAX_TICKETS_KEPT = 100_000  # for each downloader
_OPINION_PRUNING = 86400.0  # it reads them all, and they last for months


@dataclass(slots=True)
class Member:
    key: bytes
    name: str
    invite: str
    joined_from: str
    banned: bool = False
    sequence: int = 0  # of the latest signed REP record
    household: str = ""  # members with the same one share an allowance
    exempt: bool = False


@dataclass(slots=True)
class InviteTerms:
    expires: float | None  # on the supernode's wall clock
    uses_left: int | None


class LedgerError(UserError):
    """The books could not be written. The changes stay in memory, and go out with the next save."""


_TRANSFERS = Table("transfers", ["ticket"], Transfer)


class Ledger:
    """Change what is in memory, name it in the matching `changed` set, and await `save`."""

    def __init__(
        self, home: Path, policy: Policy, rng: Random, clock: Callable[[], float] | None = None
    ) -> None:
        self._path = home / LEDGER_FILE
        self._writer = open_database(self._path, LEDGER_MIGRATIONS, durable=True)
        self._reader = connect(self._path)
        self._worker = Worker("ledger")
        self._saving = asyncio.Lock()
        self._unwritten: list[Statement] = []

        self.community = Community(policy)
        self.gate = Gate(self.community, rng, TICKET_LIFETIME)
        self.members: dict[str, Member] = {}
        self.invites: dict[str, InviteTerms] = {}
        self.changed_members: set[str] = set()
        self.changed_invites: set[str] = set()
        self._transfers: dict[bytes, Transfer] = {}  # those that the database does not have right yet
        self._changed_transfers: set[bytes] = set()

        self._tables: list[tuple[Table[Any], dict[Any, Any], set[Any]]] = [
            (Table("members", ["id"], Member), self.members, self.changed_members),
            (Table("invites", ["id"], InviteTerms), self.invites, self.changed_invites),
            (Table("records", ["member"], Record), self.community.records, self.community.changed),
            (
                Table("pairs", ["downloader", "provider"], Pair),
                self.community.pairs,
                self.community.changed_pairs,
            ),
            (
                Table("opinions", ["file", "rater"], Opinion),
                self.community.opinions,
                self.community.changed_opinions,
            ),
            (
                Table("admissions", ["member", "file", "size"], Admission),
                self.gate.admissions,
                self.gate.changed,
            ),
        ]
        for table, values, _ in self._tables:
            values.update(table.load(self._reader))
        for member, entry in self.members.items():
            self.community.members.add(member, entry.household, exempt=entry.exempt, banned=entry.banned)
        self.community.rebuild()
        self._opinions_pruned = 0.0
        (stopped_at,) = self._reader.execute("SELECT coalesce(max(now), 0) FROM clock").fetchone()
        offset: float = stopped_at - time.monotonic()
        self._clock = clock or (lambda: time.monotonic() + offset)

    @property
    def now(self) -> float:
        """The seconds that this network has run for. Setting the wall clock changes nothing."""
        return self._clock()

    def put_member(self, member: str, entry: Member) -> None:
        self.members[member] = entry
        self.changed_members.add(member)
        self.community.enrol(member, entry.household, exempt=entry.exempt, banned=entry.banned)

    async def ratings(
        self, role: Literal["downloader", "provider"], member: str, limit: int
    ) -> list[tuple[float, Transfer]]:
        """When and how a member's transfers were rated: the complaints first, and then the latest."""
        await self.save()
        sql = f"""
            SELECT touched, ticket FROM transfers WHERE {role} = ? AND (verdict != 'neutral' OR notified)
            ORDER BY verdict = 'bad' OR notified DESC, touched DESC LIMIT ?"""
        rows = await self._worker.run(lambda: self._writer.execute(sql, (member, limit)).fetchall())
        return [(touched, transfer) for touched, ticket in rows if (transfer := self.transfer(ticket))]

    def transfer(self, ticket: bytes) -> Transfer | None:
        return self._transfers.get(ticket) or _TRANSFERS.get(self._reader, ticket)

    def put_transfer(self, ticket: bytes, transfer: Transfer) -> None:
        self._transfers[ticket] = transfer
        self._changed_transfers.add(ticket)

    async def save(self) -> None:
        """Return once every change made so far is on disk. Callers that wait together share one sync."""
        async with self._saving:
            tickets = self._collect_changes()
            if not self._unwritten:
                return
            try:
                await self._worker.run(self._write, self._unwritten, self.now)
            except sqlite3.Error as error:
                raise LedgerError(f"the supernode cannot write {self._path.name}: {error}") from error
            self._unwritten = []
            for ticket in tickets:
                if ticket not in self._changed_transfers:
                    del self._transfers[ticket]

    def _collect_changes(self) -> list[bytes]:
        for table, values, changed in self._tables:
            self._unwritten += table.changes(values, changed)
            changed.clear()
        if tickets := self._changed_transfers:
            now = self.now
            self._unwritten += _TRANSFERS.changes(self._transfers, tickets)
            self._unwritten.append(
                ("UPDATE transfers SET touched = ? WHERE ticket = ?", [(now, t) for t in tickets])
            )
            tickets.clear()
        return list(self._transfers)

    def _write(self, statements: list[Statement], now: float) -> None:
        with transaction(self._writer):
            for sql, rows in statements:
                self._writer.executemany(sql, rows)
            self._writer.execute("REPLACE INTO clock VALUES (0, ?)", (now,))

    async def prune(self) -> None:
        """Drop what has run out, so that the ledger grows with members and pairs, not with transfers."""
        self.gate.expire(self.now)
        if self.now - self._opinions_pruned > _OPINION_PRUNING:
            self._opinions_pruned = self.now
            self.community.marks.prune(self.now)
        sql = """
            DELETE FROM transfers WHERE downloader = ?1 AND touched < max(?2, coalesce((
                SELECT touched FROM transfers WHERE downloader = ?1 ORDER BY touched DESC LIMIT 1 OFFSET ?3
            ), ?2))"""
        cutoff = self.now - TICKET_RETENTION
        async with self._saving:
            self._unwritten.append((sql, [(member, cutoff, MAX_TICKETS_KEPT) for member in self.members]))
        await self.save()

    def close(self) -> None:
        self._worker.close()
        self._reader.close()
        self._writer.close()
