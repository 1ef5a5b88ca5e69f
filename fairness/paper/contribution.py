"""Contribution, from "Free Riders under Control through Service Differentiation in Peer-to-Peer Systems"."""

from fairness.model.record import Record
from fairness.model.rules import Rules


def availability(record: Record, average: float) -> float:
    """How often searches listed this member, against the average attached member (section III.A)."""
    return record.available / average if average > 0 else 0.0


def involvement(record: Record) -> float:
    """Good uploads less bad ones, for each byte taken (equation 2)."""
    return (record.good_uploads - record.bad_uploads) / (record.charged or 1)


def contribution(record: Record, average: float, rules: Rules) -> float:
    """CTB, between 0 and 1 (section III.C). Any negative involvement counts as −1."""
    involved = involvement(record)
    available_part = rules.availability_weight * min(availability(record, average), 1.0)
    involved_part = rules.involvement_weight * (-1.0 if involved < 0 else min(involved, 1.0))
    return min(max(available_part + involved_part, 0.0), 1.0)


def allowance_left(record: Record, rules: Rules) -> int:
    """What remains of MinDownload (section IV); negative once it is exceeded.

    Admitted files count before they arrive, or a newcomer could have any number admitted at once.
    """
    return rules.allowance - record.charged - record.promised
