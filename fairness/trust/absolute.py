"""Absolute Trust (the survey's equation 4): a member's mean rating, biased by how trusted its raters are."""

import numpy as np

from fairness.trust.mechanism import Mechanism, Solver
from fairness.trust.totals import Totals, Vector, quotient

WORST, BEST = 1.0, 10.0  # the range of local trust; it stays above 0, because trust is also used as a weight
UNRATED = (WORST + BEST) / 2


class AbsoluteTrust(Mechanism):
    newcomer = UNRATED

    def scores(self, totals: Totals, solver: Solver) -> Vector:
        ratings = totals.over_downloaders(WORST + (BEST - WORST) * totals.good_share)
        raters = totals.over_downloaders(np.ones(totals.good.nnz))
        bias = self.rules.rater_bias  # q / (p + q)

        def step(trust: Vector) -> Vector:
            weight = raters(trust)
            said = quotient(ratings(trust), weight, UNRATED)
            trust_of_raters = quotient(raters(trust * trust), weight, UNRATED)
            return said ** (1 - bias) * trust_of_raters**bias

        return solver.fixed_point(step, np.full(len(totals), UNRATED))
