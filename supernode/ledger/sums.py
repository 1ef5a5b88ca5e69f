"""Stores records, pairs and file opinions. Each supernode writes its own share, and the shares add up."""

from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any, Generic

from fairness import Community
from fairness.model.merging import Entry, own_share, total
from protocol.records import Fact
from supernode.ledger.store import FactStore
from supernode.ledger.table import FactTable


class Sums(FactTable[Entry], Generic[Entry]):
    """Stores one of the community's tables.

    `totals` is that table, `changed` holds its keys that need staging, and `restore` puts a new total into
    it.
    """

    def __init__(
        self,
        store: FactStore,
        clock: Callable[[], float],
        kind: str,
        entry: type[Entry],
        community: Community,
        totals: Mapping[Any, Entry],
        changed: set[Any],
        restore: Callable[[Any, Entry], None],
    ) -> None:
        super().__init__(store, clock, kind, entry)
        self._community = community
        self._totals: Mapping[Any, Entry] = totals
        self._changed = changed
        self._restore: Callable[[Any, Entry], None] = restore

    @property
    def unstaged(self) -> int:
        return len(self._changed)

    def stage(self, most: int | None = None) -> None:
        for key in list(islice(self._changed, most)):
            self._changed.remove(key)
            if key not in self._totals:  # the entry has faded away, and its facts will be pruned by age
                continue
            text = key if isinstance(key, str) else " ".join(key)
            others = [
                fact for fact in self._store.about(self.kind, text) if fact.origin != self._store.origin
            ]
            self._put(text, own_share(self._totals[key], self.readable(others), self._community.rules))
            # Sum the shares again, so that every supernode has the same total, down to its rounding.
            if others:
                self.take_in(text, self._store.about(self.kind, text))

    def take_in(self, key: str, facts: list[Fact]) -> None:
        if shares := self.readable(facts):
            self._restore(tuple(key.split(" ")) if " " in key else key, total(shares, self._community.rules))
