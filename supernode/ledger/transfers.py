"""Stores transfers, and makes sure that each counts once although any supernode may book it.

A supernode's fact about a ticket lists the states of the transfer that the supernode has added to its shares
of the records (+1) or taken out of them (−1). Summed over all supernodes, exactly one state should remain.

If two supernodes book one ticket while they cannot reach each other, more states remain and the ticket is
disputed. The supernode that notices takes the surplus out again. If two supernodes do that at once, the same
check finds the new error.
"""

import dataclasses
from collections import Counter
from collections.abc import Callable
from typing import Any

from fairness import Community, Transfer
from protocol.records import Fact
from supernode.ledger.store import FactStore
from supernode.ledger.table import FactTable

State = tuple[Any, ...]  # a Transfer's fields
_FIELDS = [field.name for field in dataclasses.fields(Transfer)]


def _state(transfer: Transfer) -> State:
    return tuple(getattr(transfer, name) for name in _FIELDS)


def _furthest(states: Counter[State]) -> Transfer | None:
    remaining = [Transfer(*state) for state, count in states.items() if count > 0]
    return max(
        remaining, key=lambda each: (each.revision, each.received, each.sent, repr(each)), default=None
    )


def _is_sound(states: Counter[State]) -> bool:
    return [count for count in states.values() if count] == [1]


class Transfers(FactTable[list[tuple[int, Transfer]]]):
    """The table of transfers, which stay on disk and are read when needed.

    `disputed` holds the tickets that are not counted exactly once.
    """

    def __init__(self, store: FactStore, clock: Callable[[], float], community: Community) -> None:
        super().__init__(store, clock, "ticket", list[tuple[int, Transfer]])
        self.disputed: set[str] = set()
        self._community = community

    def load(self) -> int:
        return 0

    async def find_disputes(self) -> None:
        for key in await self._store.keys_where(self.kind, "GROUP BY key HAVING count(*) > 1"):
            self.take_in(key, self._store.about(self.kind, key))

    def take_in(self, key: str, facts: list[Fact]) -> None:
        (self.disputed.discard if _is_sound(self._states(facts)) else self.disputed.add)(key)

    def _states(self, facts: list[Fact]) -> Counter[State]:
        states: Counter[State] = Counter()
        for changes in self.readable(facts):
            for count, transfer in changes:
                states[_state(transfer)] += count
        return states

    def get(self, ticket: bytes) -> Transfer | None:
        return _furthest(self._states(self._store.about(self.kind, ticket.hex())))

    def touched(self, ticket: bytes) -> float:
        return max(fact.at for fact in self._store.about(self.kind, ticket.hex()))

    def put(self, ticket: bytes, transfer: Transfer) -> None:
        """Store a transfer that was just issued, or one that came from `get` and has been booked again since."""
        facts = self._store.about(self.kind, ticket.hex())
        earlier, change = _furthest(self._states(facts)), Counter([_state(transfer)])
        if earlier != transfer:
            change.subtract([_state(earlier)] if earlier else [])
            self._add(ticket.hex(), facts, change, transfer.downloader)

    def _add(self, key: str, facts: list[Fact], change: Counter[State], downloader: str) -> None:
        own = self._states([fact for fact in facts if fact.origin == self._store.origin])
        own.update(change)
        self._put(key, [(count, Transfer(*state)) for state, count in own.items() if count], downloader)

    def resolve(self, key: str) -> None:
        """Reduce a disputed ticket to one state, with the latest rating and the highest byte counts of any."""
        facts, now = self._store.about(self.kind, key), self._clock()
        states = self._states(facts)
        self.disputed.discard(key)
        if _is_sound(states) or (kept := _furthest(states)) is None:
            return
        rivals = [Transfer(*state) for state, count in states.items() if count > 0]
        surplus = Counter(states)
        surplus[_state(kept)] -= 1
        for state, count in surplus.items():
            for _ in range(abs(count)):
                self._community.rebook(Transfer(*state), -1 if count > 0 else +1, now)
        self._community.receipt(
            kept, max(each.received for each in rivals), max(each.sent for each in rivals), now
        )
        change = Counter([_state(kept)])
        change.subtract(states)
        self._add(key, facts, change, kept.downloader)

    def recent(self, downloader: str, since: float) -> list[tuple[float, Transfer]]:
        """Return the member's downloads that were booked at or after `since`, each with the time of booking."""
        tickets = map(bytes.fromhex, sorted(self._store.recent_keys(self.kind, downloader, since)))
        return [(self.touched(ticket), transfer) for ticket in tickets if (transfer := self.get(ticket))]

    async def rated(self, role: str, member: str, limit: int) -> list[tuple[float, Transfer]]:
        """Return the rated transfers in which a member had `role`, each with the time of its last change.

        Complaints come first, and then the latest transfers.
        """
        complaint = """(instr(value, '"verdict":"bad"') OR instr(value, '"notified":true'))"""
        clauses = f"""AND instr(value, ?) AND ({complaint} OR instr(value, '"verdict":"good"'))
                      GROUP BY key ORDER BY max({complaint}) DESC, max(at) DESC LIMIT ?"""
        keys = await self._store.keys_where(self.kind, clauses, f'"{role}":"{member}"', limit)
        return [
            (self.touched(ticket), each) for ticket in map(bytes.fromhex, keys) if (each := self.get(ticket))
        ]
