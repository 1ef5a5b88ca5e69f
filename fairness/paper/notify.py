"""Delists providers that advertise files and do not send them.

The rule is from section V.A of Karakaya, Körpeoğlu and Ulusoy, "A Comprehensive Performance Evaluation of a
Novel Framework Against Free Riding in Peer-to-Peer Networks".
"""

from fairness.model.record import Record
from fairness.model.rules import Rules


def past_notify_limit(notifies: int, hits: int, ratio: float, minimum: int) -> bool:
    return notifies >= minimum and notifies > ratio * hits


def count_notify(record: Record, rules: Rules, now: float) -> None:
    """Count one Notify, and delist the provider once its ratio of Notify messages to hits is past the limit.

    The paper never ends a delisting, and a provider that is never listed could not lower its ratio. Here a
    delisting ends after a set time, and the counts then start again from zero.
    """
    if now < record.delisted_until:
        return
    record.notifies += 1
    if past_notify_limit(record.notifies, record.hits, rules.notify_ratio, rules.notify_minimum):
        record.delisted_until = now + rules.delisting


def count_hit(record: Record) -> None:
    """Count one listing of a provider that is not delisted.

    The first one after a delisting resets the counts.
    """
    if record.delisted_until:
        record.hits = record.notifies = 0
        record.delisted_until = 0.0
    record.hits += 1
