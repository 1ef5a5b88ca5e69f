"""Finding a mechanism's fixed points, in a bounded number of steps.

What all global mechanisms have in common.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from fairness.model.rules import Rules
from fairness.trust.totals import Totals, Vector

TOLERANCE = 1e-10  # the last step's change, summed over the members, as a part of the scores' sum


class NotConvergedError(ArithmeticError):
    pass


class Solver:
    """Serves one scoring. `starts` are the `found` of an earlier one, with NaN for members that are new."""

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
        """The score of a member that has not traded."""

    @abstractmethod
    def scores(self, totals: Totals, solver: Solver) -> Vector:
        """One for each member, of whom there is at least one. Raises NotConvergedError."""


class ContributionIndex(Mechanism):
    @property
    @abstractmethod
    def threshold(self) -> float:
        """The index of a member that gives `min_ratio` of what it takes, among balanced members."""
