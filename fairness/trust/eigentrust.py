"""EigenTrust (the survey's equations 1 to 3).

Trust starts at the pre-trusted members, called anchors, and flows from each downloader to the providers that
sent it good bytes.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fairness.trust.mechanism import Mechanism, Solver
from fairness.trust.totals import Totals, Vector, quotient

Walk = Callable[[Vector, Vector], Vector]


def spread_over(chosen: NDArray[np.bool_]) -> Vector:
    """Return weights that sum to 1 and are equal for the chosen members, or for all if none is chosen."""
    weights = chosen.astype(np.float64) if chosen.any() else np.ones(len(chosen))
    return weights / float(weights.sum())


def walk_of(totals: Totals) -> Walk:
    """Return a function that moves trust one step along the normalised local trust.

    A member that trusts nobody passes its trust to the anchors.
    """
    local = np.maximum(totals.good.data - totals.bad.data, 0.0)
    everybody = np.ones(len(totals))
    trust_given, received = totals.over_providers(local)(everybody), totals.over_downloaders(local)
    scale, trusts_nobody = quotient(everybody, trust_given, 0.0), trust_given == 0

    def walk(trust: Vector, anchors: Vector) -> Vector:
        return received(trust * scale) + float(trust[trusts_nobody].sum()) * anchors

    return walk


class EigenTrust(Mechanism):
    newcomer = 0.0

    def scores(self, totals: Totals, solver: Solver) -> Vector:
        walk, anchors, weight = walk_of(totals), spread_over(totals.pretrusted), self.rules.anchor_weight
        return solver.fixed_point(
            lambda trust: (1 - weight) * walk(trust, anchors) + weight * anchors, anchors
        )
