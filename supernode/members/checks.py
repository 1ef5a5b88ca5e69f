"""Decides when to spot-check a borrower, and what follows from the result.

A borrower works a loan off by listing the file, and nobody may ever ask for that file. So the supernode now and then
asks for one random piece itself (`sampling`). Each byte that a member works off earns a little budget for checking it,
which spreads the checks over the loan term. Nothing here is stored or replicated, and no check enters the ledger.
"""

import asyncio
import logging
import secrets
from collections import Counter
from dataclasses import dataclass, field
from random import Random

from blake3 import blake3

from fairness.model.fading import memory
from nodekit.catalogue.store import Catalogue
from nodekit.net.credentials import Credentials
from nodekit.tasks import Tasks
from protocol.addresses import Address
from protocol.files import piece_count
from protocol.messages import Receipts, Want
from protocol.records import Signed, Ticket
from supernode.ledger.ledger import Ledger
from supernode.members.borrowers import Borrowers
from supernode.members.roster import Roster, Session
from supernode.members.sampling import Result, Sample, Sampling

log = logging.getLogger(__name__)

BUDGET = 0.005  # of the bytes that a member has worked off
# Of the bytes of its present loans. Half of this lets the first check come as soon as a large file is listed. The
# other half is kept for further tries, since a member that has failed earns no budget.
OVERDRAFT = 0.004
CHECKS_IN_A_TERM = 24  # on average, for a member whose budget would allow more
MAX_AT_ONCE = 32
# A member fails after this many refusals, or after this many tries that stall or are refused.
REFUSALS, STALLS = 2, 4
# The pause before the second try is this part of a term, five minutes by default, and it doubles with each try.
_FIRST_PAUSE = 1 / 288
_SHORTEST_PAUSE = 2.0  # seconds in which an honest peer unlists a file that it found missing
_PINGS = 5  # of a second each, before a member that missed a try is taken to be asleep
_TICK = 1.0


@dataclass
class _Check:
    """A piece that a member has yet to send. Every try asks for the same one, so keeping part of a file is no use."""

    sample: Sample
    misses: int = 0
    refusals: int = 0

    @property
    def has_failed(self) -> bool:
        return self.refusals >= REFUSALS or self.misses >= STALLS


@dataclass
class _Borrower:
    budget: float = 0.0  # bytes
    due: float = 0.0  # the time of the next try, on the network's clock
    check: _Check | None = None
    # Missed checks whose files were then unlisted. Each goes on as soon as its file is listed again.
    put_aside: dict[str, _Check] = field(default_factory=dict)


class Checks:
    """Checks the borrowers that are connected here. `tries` and `bytes` count since the supernode started."""

    def __init__(
        self,
        credentials: Credentials,
        listening: Address,
        ledger: Ledger,
        catalogue: Catalogue,
        roster: Roster,
        borrowers: Borrowers,
        rng: Random,
    ) -> None:
        self.tries: Counter[Result] = Counter()
        self.bytes = 0
        self._credentials = credentials
        self._listening = listening
        self._ledger = ledger
        self._catalogue = catalogue
        self._roster = roster
        self._borrowers = borrowers
        self._rng = rng
        self._borrower_states: dict[str, _Borrower] = {}
        self._worked_off: dict[str, tuple[float, float]] = {}  # each borrower's counter, and its time
        self._visiting: set[str] = set()
        self._secret = secrets.token_bytes(32)

    def failed_file(self, member: str) -> str | None:
        """Return the file whose check the member has failed, if there is one."""
        check = self._borrower_states[member].check if member in self._borrower_states else None
        return check.sample.file if check and check.has_failed else None

    def without_checks(self, receipts: Receipts) -> Receipts:
        """Leave out what a peer of the first release reports about a check.

        The ledger does not know such a ticket, so the report would be put off while any supernode is out of reach.
        """
        others = [each for each in receipts.deliveries if each.ticket != self._ticket_id(each.ticket[:8])]
        return Receipts(deliveries=others)

    def _ticket_id(self, start: bytes) -> bytes:
        """Complete a ticket's ID, so that this supernode knows it again and no member can give it to a permit."""
        return start + blake3(start, key=self._secret).digest(8)

    async def run(self) -> None:
        visits = Tasks()
        try:
            while True:
                await asyncio.sleep(_TICK)
                self._earn()
                for member in self._to_visit()[: MAX_AT_ONCE - len(self._visiting)]:
                    self._visiting.add(member)
                    visits.spawn(self._visit(member), "spot check")
        finally:
            await visits.close()

    def _earn(self) -> None:
        """Add to the budgets for what was worked off here since the last call."""
        community = self._ledger.community
        earlier, self._worked_off = self._worked_off, {}
        for member, (before, then) in earlier.items():
            record = community.records[member]
            worked_off = record.worked_off - before * memory(record.as_of - then, community.rules)
            self._borrower_states[member].budget += BUDGET * max(worked_off, 0.0)
        for member in self._roster.sessions.keys() & community.lending.borrowers:
            self._borrower_states.setdefault(member, _Borrower())
            self._worked_off[member] = community.records[member].worked_off, community.records[member].as_of
        # A member without loans has nothing left to prove. Those that it failed to share have become debt.
        for member in (earlier.keys() | self._borrowers.failed_check) - set(community.lending.borrowers):
            if member in self._borrower_states and member not in self._visiting:
                self._borrower_states[member].put_aside.clear()
                self._end_check(member)

    def _to_visit(self) -> list[str]:
        """Return the borrowers that have a try due or a missed check to follow up, the most overdue first."""
        now = self._ledger.now
        return [
            member
            for member in sorted(self._worked_off, key=lambda each: (self._borrower_states[each].due, each))
            if member not in self._visiting
            and (
                (state := self._borrower_states[member]).due <= now
                or state.put_aside
                or _is_missed(state.check)
            )
        ]

    async def _visit(self, member: str) -> None:
        state = self._borrower_states[member]
        try:
            await self._choose(member, state)
            if (check := state.check) and state.due <= self._ledger.now and self._is_settled(member):
                if check.sample.most_bytes <= state.budget + self._overdraft(member, check):
                    await self._try(member, state, check)
                else:
                    self._pause(state, 0)
        finally:
            self._visiting.discard(member)

    def _is_settled(self, member: str) -> bool:
        """Say whether the member is connected here, and has sent its whole file list."""
        return member in self._roster.sessions and not self._roster.online[member].presence.publishing

    def _overdraft(self, member: str, check: _Check) -> float:
        borrowed = sum(loan.taken for _, loan in self._ledger.community.lending.of(member))
        return (OVERDRAFT if check.misses else OVERDRAFT / 2) * borrowed

    async def _choose(self, member: str, state: _Borrower) -> None:
        """Put aside a check that has lost its point, and find another if one is due."""
        loans = self._ledger.community.loans
        if check := state.check:
            file = check.sample.file
            is_listed = bool(await self._catalogue.shared_by(member, [file]))
            if not self._is_settled(member) or (is_listed and (check.misses or (member, file) in loans)):
                return
            if check.misses:
                state.put_aside[file] = check
            self._end_check(member)
        state.put_aside = {file: each for file, each in state.put_aside.items() if (member, file) in loans}
        if state.put_aside and (back := await self._catalogue.shared_by(member, list(state.put_aside))):
            state.check, state.due = state.put_aside.pop(min(back)), self._ledger.now
        elif state.due <= self._ledger.now:
            state.check = await self._pick(member)
            if state.check is None:
                self._pause(state, 0)

    async def _pick(self, member: str) -> _Check | None:
        """Pick a listed loan in proportion to what is owed on it, and one of its file's pieces."""
        listed = [
            each for each in self._ledger.community.lending.of(member) if each[1].listed and each[1].owed > 0
        ]
        if not listed:
            return None
        [(file, loan)] = self._rng.choices(listed, [loan.owed for _, loan in listed])
        [located] = await self._catalogue.locate([Want(file=file)])
        sizes = [each.size for each in located.holdings if self._catalogue.members[each.owner] == member]
        if not sizes:
            return None
        # The file that stands for a bundle is smaller than its loan. A larger size is false, and must not put the
        # check beyond the budget.
        size = max((each for each in sizes if 0 < each <= loan.size), default=loan.size)
        return _Check(Sample(file, size, self._rng.randrange(piece_count(size))))

    async def _try(self, member: str, state: _Borrower, check: _Check) -> None:
        session, addresses = self._roster.sessions[member], self._roster.online[member].presence.addresses
        sampling = Sampling(
            self._credentials, self._listening, check.sample, self._ticket(member, check.sample)
        )
        result = await sampling.run(member, addresses)
        # A member that has gone to sleep or restarted meanwhile is not to blame.
        if result is not Result.PASSED and not await self._is_awake(session):
            result = Result.UNREACHABLE
        state.budget -= sampling.cost
        self.bytes += sampling.cost
        self.tries[result] += 1
        if result is Result.PASSED or (result is Result.UNREACHABLE and not check.has_failed):
            self._end_check(member)
            gap = self._ledger.community.rules.loan_term / CHECKS_IN_A_TERM
            state.due = self._ledger.now + self._rng.uniform(0, 2 * gap)
            return
        self._pause(state, check.misses)
        check.misses += 1
        check.refusals += result is Result.REFUSED
        if check.has_failed and member not in self._borrowers.failed_check:
            log.info("%s lists %s and does not send it, so its loans do not count", member, check.sample.file)
            self._borrowers.set_failed_check(member, True)

    async def _is_awake(self, session: Session) -> bool:
        for _ in range(_PINGS):
            if await session.link.answers():
                return self._roster.sessions.get(session.member) is session
        return False

    def _pause(self, state: _Borrower, doublings: int) -> None:
        term = self._ledger.community.rules.loan_term
        pause = min(term * _FIRST_PAUSE * 2 ** min(doublings, 16), term / CHECKS_IN_A_TERM)
        state.due = self._ledger.now + max(pause, _SHORTEST_PAUSE)

    def _end_check(self, member: str) -> None:
        self._borrower_states[member].check = None
        if member in self._borrowers.failed_check:
            self._borrowers.set_failed_check(member, False)

    def _ticket(self, member: str, sample: Sample) -> Signed:
        signer, presence = self._credentials, self._roster.online[member].presence
        ticket = Ticket(
            id=self._ticket_id(secrets.token_bytes(8)),
            downloader=signer.id,
            provider=member,
            file=sample.file,
            size=sample.size,
            epoch=bytes.fromhex(presence.epoch),
            issued=presence.uptime(self._ledger.now),
            credibility=1.0,
        )
        return ticket.sign(signer.network, signer.key, signer.certificate)


def _is_missed(check: _Check | None) -> bool:
    return check is not None and check.misses > 0
