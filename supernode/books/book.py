"""What every kind of fact has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter

from protocol.records import Fact
from supernode.books.store import FactStore

Value = TypeVar("Value")


class Book(ABC, Generic[Value]):
    """Turns changes in memory into this origin's facts, and everybody's facts into what is in memory."""

    def __init__(self, store: FactStore, clock: Callable[[], float], kind: str, value: Any) -> None:
        self.kind = kind
        self._store = store
        self._clock = clock
        self._adapter: TypeAdapter[Value] = TypeAdapter(value)

    def decode(self, fact: Fact) -> Value:
        """Raises ValueError. Fields that a later version has added are passed over."""
        return self._adapter.validate_json(fact.value)

    def _put(self, key: str, value: Value, subject: str = "") -> None:
        text = self._adapter.dump_json(value, exclude_defaults=True).decode()
        self._store.put(self.kind, key, text, self._clock(), subject)

    def load(self) -> None:
        for key, facts in self._store.stored(self.kind):
            self.take_in(key, facts)

    def cut(self) -> None:
        """Make facts of the changes that have none yet. This comes before any merge or save."""

    @abstractmethod
    def take_in(self, key: str, facts: list[Fact]) -> None:
        """These are now all the facts about one thing."""
