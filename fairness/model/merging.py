"""Combines the entries of several supernodes. Each holds its own share of an entry, and the shares add up."""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

from fairness.model.fading import LATEST, age
from fairness.model.record import Opinion, Pair, Record
from fairness.model.rules import Rules

Entry = TypeVar("Entry", Record, Pair, Opinion)

# This field is derived from the open admissions, so no share includes it.
_DERIVED = "promised"


def total(shares: Sequence[Entry], rules: Rules) -> Entry:
    """Return the sum of the shares.

    Pass them in the same order everywhere, so that the rounding is the same.
    """
    return _combined(shares[0], shares[1:], +1, rules)


def own_share(entry: Entry, others: Sequence[Entry], rules: Rules) -> Entry:
    """Return the share that gives `entry` when it is added to the shares in `others`."""
    return _combined(entry, others, -1, rules)


def _combined(first: Entry, rest: Sequence[Entry], sign: int, rules: Rules) -> Entry:
    result, latest = dataclasses.replace(first), LATEST[type(first)]
    as_of = max([first.as_of, *(entry.as_of for entry in rest)])
    age(result, as_of, rules)
    for entry in map(dataclasses.replace, rest):
        age(entry, as_of, rules)
        for field in dataclasses.fields(entry):
            ours, theirs = getattr(result, field.name), getattr(entry, field.name)
            setattr(result, field.name, max(ours, theirs) if field.name in latest else ours + sign * theirs)
    if hasattr(result, _DERIVED):
        setattr(result, _DERIVED, 0)
    return result
