"""Global Contribution (the survey's equations 5 and 6): give to contributors, and take from the others.

The Biased Contribution Index (the survey's equations 7 and 8): the part of its turnover that a member gave.
"""

import numpy as np

from fairness.trust.mechanism import ContributionIndex, Solver
from fairness.trust.totals import Totals, Vector, quotient


class GlobalContribution(ContributionIndex):
    """Equation 5 divides by plain bytes here. As printed, a balanced member would not get equation 6."""

    @property
    def newcomer(self) -> float:
        reach, bias = self.rules.index_reach, self.rules.partner_bias
        return (2 - reach * (1 + bias)) / (2 + reach * (1 - bias))

    @property
    def threshold(self) -> float:
        reach, bias, ratio = self.rules.index_reach, self.rules.partner_bias, self.rules.min_ratio
        return reach * (ratio * (bias * self.newcomer + 1 - bias) - self.newcomer) / (1 + ratio) + 1 - reach

    def scores(self, totals: Totals, solver: Solver) -> Vector:
        reach, bias = self.rules.index_reach, self.rules.partner_bias
        given, taken, everybody = totals.given, totals.taken, np.ones(len(totals))
        bytes_given = given(everybody)
        turnover = bytes_given + taken(everybody)
        idle = (self.newcomer - 1 + reach) / reach

        def step(index: Vector) -> Vector:
            surplus = bias * given(index) + (1 - bias) * bytes_given - taken(index)
            return reach * quotient(surplus, turnover, idle) + (1 - reach)

        return solver.fixed_point(step, self.newcomer * everybody)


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
