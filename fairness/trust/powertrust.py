"""PowerTrust: EigenTrust on the squared trust matrix, with the most trusted members as the anchors."""

import math

import numpy as np

from fairness.trust.eigentrust import spread_over, walk_of
from fairness.trust.mechanism import Mechanism, Solver
from fairness.trust.totals import Totals, Vector

# Members this close to the lowest elected score are elected too, so that no name or rounding breaks a tie.
_TIE = 1e-6


class PowerTrust(Mechanism):
    """Scores members in two passes.

    The first pass favours no member. It elects the "power nodes" that anchor the second pass, so the choice
    of anchors depends on the totals alone.
    """

    newcomer = 0.0

    def scores(self, totals: Totals, solver: Solver) -> Vector:
        walk, weight = walk_of(totals), self.rules.anchor_weight

        def anchored_in(anchors: Vector) -> Vector:
            # Walking twice avoids squaring the matrix, since the square of a sparse matrix is nearly dense.
            return solver.fixed_point(
                lambda trust: (1 - weight) * walk(walk(trust, anchors), anchors) + weight * anchors, anchors
            )

        election = anchored_in(spread_over(np.ones(len(totals), np.bool_)))
        seats = math.ceil(self.rules.power_share * len(totals))
        return anchored_in(spread_over(election >= np.sort(election)[-seats] * (1 - _TIE)))
