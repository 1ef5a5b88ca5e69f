"""Finds the downloads that a member gave up. Each counts as taken until its tickets close or expire."""

from collections.abc import Iterable

from fairness.accounting.tables import Tables
from fairness.model.admissions import Lapse


def lapses(tables: Tables, member: str, now: float, *, keeps_credit: bool) -> list[Lapse]:
    """Return the given-up downloads that count against a member, the soonest to end first."""
    admissions, found = tables.admissions, []
    for each in tables.members.household(member) if keeps_credit else (member,):
        for key in admissions.released(each):
            end = max(admissions[key].expires, tables.escrow.open_until(key) if keeps_credit else 0.0)
            found.append(Lapse(max(end - now, 0.0), admissions[key].promised, key))
    return sorted(found)


def time_to_lapse(given_up: Iterable[Lapse], balance: float) -> float | None:
    """Return the seconds until enough given-up downloads have ended to make the balance positive.

    Return None if the balance would not be positive even after all of them have ended.
    """
    for lapse in given_up:
        if (balance := balance + lapse.size) > 0:
            return lapse.seconds
    return None
