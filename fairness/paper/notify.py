"""Providers that advertise files and will not serve them (Karakaya, Korpeoglu and Ulusoy, section V.A)."""

from fairness.model.record import Record
from fairness.model.rules import Rules


def past_notify_limit(notifies: int, hits: int, ratio: float, minimum: int) -> bool:
    return notifies >= minimum and notifies > ratio * hits


def count_notify(record: Record, rules: Rules, now: float) -> None:
    """Count one Notify, and delist the provider once its ratio of Notify to hits is past the limit.

    The report gives no way back, and a provider that is never listed could not lower its ratio. So a
    delisting ends after a set time, with the count started afresh.
    """
    if now < record.delisted_until:
        return
    record.notifies += 1
    if past_notify_limit(record.notifies, record.hits, rules.notify_ratio, rules.notify_minimum):
        record.delisted_until = now + rules.delisting


def count_hit(record: Record) -> None:
    """Count one listing of a provider that is not delisted."""
    if record.delisted_until:
        record.hits = record.notifies = 0
        record.delisted_until = 0.0
    record.hits += 1
