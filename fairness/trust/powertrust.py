"""PowerTrust: EigenTrust on the squared trust matrix, anchored in elected power nodes."""

import math

import numpy as np

from fairness.trust.eigentrust import spread_over, walk_of
from fairness.trust.mechanism import Mechanism, Solver
from fairness.trust.totals import Totals, Vector

_TIE = 1e-6  # members this close to the last seat get one too, so that no name or rounding decides


class PowerTrust(Mechanism):
    """A first pass with no anchors elects the power nodes, so that they follow from the totals alone."""

    newcomer = 0.0

    def scores(self, totals: Totals, solver: Solver) -> Vector:
        walk, weight = walk_of(totals), self.rules.anchor_weight

        def anchored_in(anchors: Vector) -> Vector:
            # Two steps, since the square of a sparse matrix is nearly dense.
            return solver.fixed_point(
                lambda trust: (1 - weight) * walk(walk(trust, anchors), anchors) + weight * anchors, anchors
            )

        election = anchored_in(spread_over(np.ones(len(totals), np.bool_)))
        seats = math.ceil(self.rules.power_share * len(totals))
        return anchored_in(spread_over(election >= np.sort(election)[-seats] * (1 - _TIE)))
