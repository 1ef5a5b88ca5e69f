"""The base classes of the global mechanisms, and the solver that finds their fixed points in bounded steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from fairness.model.rules import Rules
from fairness.trust.totals import Totals, Vector

# Iteration stops when one step's change, summed over the members, is at most this fraction of the scores'
# sum.
TOLERANCE = 1e-10


class NotConvergedError(ArithmeticError):
    pass


class Solver:
    """Finds the fixed points for one round of scoring.

    To start from an earlier round, pass that solver's `found` as `starts`, with NaN for each new member.
    """

    def __init__(self, most_iterations: int, starts: Sequence[Vector] = ()) -> None:
        self.found: list[Vector] = []
        self.iterations: list[int] = []
        self._most_iterations = most_iterations
        self._starts = starts

    def fixed_point(self, step: Callable[[Vector], Vector], cold: Vector) -> Vector:
        values = cold
        if len(self.found) < len(self._starts):
            warm = self._starts[len(self.found)]
            values = np.where(np.isnan(warm), cold, warm)
        for iteration in range(1, self._most_iterations + 1):
            earlier, values = values, step(values)
            if np.abs(values - earlier).sum() <= TOLERANCE * max(np.abs(values).sum(), 1.0):
                self.found.append(values)
                self.iterations.append(iteration)
                return values
        raise NotConvergedError(f"did not converge in {self._most_iterations} iterations")


class Mechanism(ABC):
    def __init__(self, rules: Rules) -> None:
        self.rules = rules

    @property
    @abstractmethod
    def newcomer(self) -> float:
        """Return the score of a member that has neither uploaded nor downloaded."""

    @abstractmethod
    def scores(self, totals: Totals, solver: Solver) -> Vector:
        """Return a score for each member, or raise NotConvergedError. `totals` has at least one member."""


class ContributionIndex(Mechanism):
    @property
    @abstractmethod
    def threshold(self) -> float:
        """Return the lowest index that is served.

        This is the index of a member that gives `min_ratio` of what it takes, when all others give as much as
        they take.
        """
