"""Finding a mechanism's fixed points, in a bounded number of steps."""

from collections.abc import Callable, Sequence

import numpy as np

from fairness.trust.totals import Vector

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
