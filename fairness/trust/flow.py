"""Flow-based reputation: ratings from 0 to 1 are not normalised, so a score means something by itself."""

import numpy as np

from fairness.trust.mechanism import Mechanism, Solver
from fairness.trust.totals import Totals, Vector

NEUTRAL = 0.5


class FlowBased(Mechanism):
    """Everybody's rating of a member, averaged by reputation. Whoever took nothing from it is neutral."""

    newcomer = NEUTRAL

    def scores(self, totals: Totals, solver: Solver) -> Vector:
        # Only the departures from neutral are stored, which keeps the matrix sparse.
        departures, weight = totals.over_downloaders(totals.good_share - NEUTRAL), self.rules.anchor_weight
        prior = np.where(totals.pretrusted, 1.0, NEUTRAL)

        def step(reputation: Vector) -> Vector:
            rated = NEUTRAL + departures(reputation) / float(reputation.sum())
            return (1 - weight) * rated + weight * prior

        return solver.fixed_point(step, prior)
