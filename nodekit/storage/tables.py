"""Maps dataclasses to SQLite tables, with one instance in each row and one column for each field."""

import dataclasses
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")
Statement = tuple[str, list[tuple[Any, ...]]]


class Table(Generic[Value]):
    """The SQL for one table. A key is a single value, or a tuple if the table has several key columns."""

    def __init__(self, name: str, keys: Sequence[str], kind: type[Value]) -> None:
        fields = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
        columns = ", ".join([*keys, *fields])
        matching = " AND ".join(f"{key} = ?" for key in keys)
        self._kind: Callable[..., Value] = kind
        self._width = len(keys)
        self._values = attrgetter(*fields)
        self._select = f"SELECT {columns} FROM {name}"
        self._select_one = f"{self._select} WHERE {matching}"
        self._put = f"REPLACE INTO {name} ({columns}) VALUES ({', '.join('?' * (len(keys) + len(fields)))})"
        self._delete = f"DELETE FROM {name} WHERE {matching}"

    def load(self, db: sqlite3.Connection) -> Iterator[tuple[Any, Value]]:
        for row in db.execute(self._select):
            yield row[0] if self._width == 1 else row[: self._width], self._kind(*row[self._width :])

    def get(self, db: sqlite3.Connection, key: Any) -> Value | None:
        row = db.execute(self._select_one, self._key(key)).fetchone()
        return self._kind(*row[self._width :]) if row else None

    def changes(self, values: Mapping[Any, Value], changed: Iterable[Any]) -> list[Statement]:
        """Return SQL statements that store the `changed` keys' values, and delete keys that `values` lacks.

        The statements hold copies of the fields, so they can be run later.
        """
        puts, deletes = [], []
        for key in changed:
            if key in values:
                puts.append(self._key(key) + self._values(values[key]))
            else:
                deletes.append(self._key(key))
        return [statement for statement in ((self._put, puts), (self._delete, deletes)) if statement[1]]

    def _key(self, key: Any) -> tuple[Any, ...]:
        return (key,) if self._width == 1 else tuple(key)
