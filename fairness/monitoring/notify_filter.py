"""Ignoring a neighbour that sends far more Notify than the others (section V.A of the report)."""

from collections.abc import Collection

TOLERATED = 20  # from any neighbour, however few the others send
DISPARITY = 5  # times the others' mean


def floods(notifies: int, others: Collection[int]) -> bool:
    usual = sum(others) / len(others) if others else 0.0
    return notifies > TOLERATED + DISPARITY * usual
