"""The survey's two contribution indices, either of which can decide whether a member is served."""

import numpy as np

from fairness.trust.mechanism import ContributionIndex, Solver
from fairness.trust.totals import Totals, Vector, quotient


class GlobalContribution(ContributionIndex):
    """Global Contribution (equations 5 and 6), which rewards giving to contributors and taking from others.

    Here equation 5 divides by unweighted bytes. With the equation as printed, a member that gives as much as
    it takes would not get the value of equation 6.
    """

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
    """The Biased Contribution Index (equations 7 and 8), based on the part of a member's traffic that it gave.

    Each byte is weighted by the index of the member at the other end of the transfer.
    """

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
