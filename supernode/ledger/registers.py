"""Stores the entries for which the latest value wins, such as members, bans, invites and the charter."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Generic

from pydantic import BaseModel

from protocol.records import Fact
from supernode.ledger.store import FactStore
from supernode.ledger.table import FactTable, Value


class _Stamped(BaseModel, Generic[Value]):
    stamp: float
    value: Value


class Registers(FactTable[_Stamped[Value]], Mapping[str, Value]):
    """A mapping of replicated values.

    Each of `watchers` is called with the key of any local or remote change.
    """

    def __init__(self, store: FactStore, clock: Callable[[], float], kind: str, value: Any) -> None:
        super().__init__(store, clock, kind, _Stamped[value])
        self.watchers: list[Callable[[str], None]] = []
        self._latest: dict[str, _Stamped[Value]] = {}
        self._stamped: type[_Stamped[Value]] = _Stamped[value]

    def __getitem__(self, key: str) -> Value:
        return self._latest[key].value

    def __contains__(self, key: object) -> bool:
        return key in self._latest

    def __iter__(self) -> Iterator[str]:
        return iter(self._latest)

    def __len__(self) -> int:
        return len(self._latest)

    def stamp(self, key: str) -> float:
        return self._latest[key].stamp

    def set(self, key: str, value: Value, *, yielding: bool = False) -> None:
        """Store a value that overrides any seen here, even if the supernodes' clocks differ.

        With `yielding`, use the lowest stamp that does so, so that values not yet seen here win.
        """
        earlier = self._latest.get(key)
        if earlier is None or earlier.value != value:
            stamp = max(
                0.0 if yielding else self._clock(),
                math.nextafter(earlier.stamp, math.inf) if earlier else 0.0,
            )
            self._put(key, stamped := self._stamped(stamp=stamp, value=value))
            self._hold(key, stamped)

    def set_provisionally(self, key: str, value: Value) -> None:
        """Hold a value in memory only, until any supernode stores a value for this key."""
        self._hold(key, self._stamped(stamp=0.0, value=value))

    def take_in(self, key: str, facts: list[Fact]) -> None:
        if values := self.readable(facts):
            self._hold(key, max(values, key=lambda each: each.stamp))

    def _hold(self, key: str, stamped: _Stamped[Value]) -> None:
        earlier, self._latest[key] = self._latest.get(key), stamped
        if earlier is None or earlier.value != stamped.value:
            for watcher in self.watchers:
                watcher(key)
