"""The Biased Contribution Index (the survey's equations 7 and 8): the part of its turnover that a member gave."""

import numpy as np

from fairness.trust.mechanism import ContributionIndex
from fairness.trust.solver import Solver
from fairness.trust.totals import Totals, Vector, quotient


class BiasedContribution(ContributionIndex):
    """Each byte weighs as much as the index of the member at its other end."""

    @property
    def newcomer(self) -> float:
        return 1 - self.rules.index_reach / 2

    @property
    def threshold(self) -> float:
        return 1 - self.rules.index_reach / (1 + self.rules.min_ratio)

    def scores(self, totals: Totals, solver: Solver) -> Vector:
        given, taken, reach = totals.given, totals.taken, self.rules.index_reach

        def step(index: Vector) -> Vector:
            gave = given(index)
            return reach * quotient(gave, gave + taken(index), 0.5) + (1 - reach)

        return solver.fixed_point(step, np.full(len(totals), self.newcomer))
