"""Flow-based reputation. Its ratings, from 0 to 1, are not normalised, so a score is meaningful by itself."""

import numpy as np

from fairness.trust.mechanism import Mechanism, Solver
from fairness.trust.totals import Totals, Vector

NEUTRAL = 0.5


class FlowBased(Mechanism):
    """Scores a member by the mean of everybody's ratings of it, weighted by the raters' own reputation.

    A rater that has downloaded nothing from the member counts as neutral.
    """

    newcomer = NEUTRAL

    def scores(self, totals: Totals, solver: Solver) -> Vector:
        # Only the departures from neutral are stored, which keeps the matrix sparse.
        departures, weight = totals.over_downloaders(totals.good_share - NEUTRAL), self.rules.anchor_weight
        prior = np.where(totals.pretrusted, 1.0, NEUTRAL)

        def step(reputation: Vector) -> Vector:
            rated = NEUTRAL + departures(reputation) / float(reputation.sum())
            return (1 - weight) * rated + weight * prior

        return solver.fixed_point(step, prior)
