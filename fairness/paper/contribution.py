"""Works out a member's contribution, which is its chance of being served once its allowance is used up.

The formulas are from "Free Riders under Control through Service Differentiation in Peer-to-Peer Systems".
"""

from fairness.model.record import Record
from fairness.model.rules import Rules


def availability(record: Record, average: float) -> float:
    """Return how often searches listed this member, relative to the average online member (section III.A)."""
    return record.available / average if average > 0 else 0.0


def involvement(record: Record) -> float:
    """Return the good bytes uploaded less the bad ones, divided by the bytes taken (equation 2)."""
    return (record.good_uploads - record.bad_uploads) / (record.charged or 1)


def contribution(record: Record, average: float, rules: Rules) -> float:
    """Return the contribution CTB, between 0 and 1 (section III.C). Any negative involvement counts as −1."""
    involved = involvement(record)
    available_part = rules.availability_weight * min(availability(record, average), 1.0)
    involved_part = rules.involvement_weight * (-1.0 if involved < 0 else min(involved, 1.0))
    return min(max(available_part + involved_part, 0.0), 1.0)


def allowance_left(record: Record, rules: Rules) -> int:
    """Return what remains of the allowance, the paper's MinDownload (section IV). It is negative once exceeded.

    Admitted files count before they arrive. Otherwise a newcomer could have any number admitted at once.
    """
    return rules.allowance - record.charged - record.promised
