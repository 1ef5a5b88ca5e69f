"""The base class of the ledger's tables, each of which stores one kind of fact."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter, ValidationError

from protocol.records import Fact
from supernode.ledger.store import FactStore

log = logging.getLogger(__name__)

Value = TypeVar("Value")


class FactTable(ABC, Generic[Value]):
    """Turns changes in memory into this origin's facts, and all origins' facts into the state in memory."""

    def __init__(self, store: FactStore, clock: Callable[[], float], kind: str, value: Any) -> None:
        self.kind = kind
        self._store = store
        self._clock = clock
        self._adapter: TypeAdapter[Value] = TypeAdapter(value)
        self.unreadable: dict[tuple[str, str], Fact] = {}  # by key and origin

    def decode(self, fact: Fact) -> Value:
        """Return a fact's value, or raise ValueError. Fields that a later version has added are ignored."""
        return self._adapter.validate_json(fact.value)

    def readable(self, facts: Iterable[Fact]) -> list[Value]:
        """Return the facts' values. A fact that cannot be read is left out, and is named in the log once."""
        values = []
        for fact in facts:
            try:
                values.append(self.decode(fact))
            except ValidationError as error:
                self._pass_over(fact, error.errors()[0]["msg"])
        return values

    def _pass_over(self, fact: Fact, problem: str) -> None:
        if (fact.key, fact.origin) not in self.unreadable:
            log.warning(
                "the ledger's %s entry %s cannot be read, and is not used: %s", self.kind, fact.key, problem
            )
        self.unreadable[fact.key, fact.origin] = fact

    def _put(self, key: str, value: Value, subject: str = "") -> None:
        text = self._adapter.dump_json(value, exclude_defaults=True).decode()
        self._store.put(self.kind, key, text, self._clock(), subject)

    def load(self) -> int:
        """Take in the stored facts, and return how many there are."""
        count = 0
        for key, facts in self._store.stored(self.kind):
            self.refresh(key, facts)
            count += len(facts)
        return count

    def refresh(self, key: str, facts: list[Fact]) -> None:
        """Call `take_in`, but log and skip an entry whose key has the wrong form for its kind."""
        try:
            self.take_in(key, facts)
        except ValueError as error:
            self._pass_over(facts[0], str(error))

    def stage(self) -> None:
        """Turn the pending changes in memory into facts. The ledger calls this before every merge or save."""

    @abstractmethod
    def take_in(self, key: str, facts: list[Fact]) -> None:
        """Update the state in memory for one key, given all the facts that there now are about it."""
