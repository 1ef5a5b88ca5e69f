"""Downloads that a member gave up, which count against it until their tickets are closed or run out."""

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
    """Return the seconds until enough of them have ended to make the balance positive, or None if all are too few."""
    for lapse in given_up:
        if (balance := balance + lapse.size) > 0:
            return lapse.seconds
    return None
