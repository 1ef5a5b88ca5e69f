"""Computes confidence intervals for a mean over seeds.

Only the standard library is used, so that an install without optional dependencies reports intervals too.
"""

import math
from collections.abc import Sequence
from functools import cache
from statistics import fmean, stdev

CONFIDENCE = 0.95


def interval(values: Sequence[float]) -> tuple[float, float] | None:
    """Return Student's t confidence interval for the mean, or None if there are fewer than two values."""
    if len(values) < 2:
        return None
    mean, margin = fmean(values), critical_t(len(values) - 1) * stdev(values) / math.sqrt(len(values))
    return mean - margin, mean + margin


@cache
def critical_t(freedom: int) -> float:
    """Return the t for which P(|T| < t) = CONFIDENCE, given the degrees of freedom.

    The search is a bisection on the angle whose tangent is t / √freedom.
    """
    low, high = 0.0, math.pi / 2
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if _coverage(middle, freedom) < CONFIDENCE else (low, middle)
    return math.sqrt(freedom) * math.tan(low)


def _coverage(angle: float, freedom: int) -> float:
    """Return P(|T| < t). For whole degrees of freedom, this is a finite series in the angle's cosine."""
    odd, cosine = freedom % 2, math.cos(angle)
    term, series = cosine if odd else 1.0, 0.0
    for power in range(odd, freedom - 1, 2):
        series += term
        term *= cosine**2 * (power + 1) / (power + 2)
    return 2 / math.pi * (angle + math.sin(angle) * series) if odd else math.sin(angle) * series
