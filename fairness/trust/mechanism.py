"""What all global mechanisms have in common."""

from abc import ABC, abstractmethod

from fairness.rules import Rules
from fairness.trust.solver import Solver
from fairness.trust.totals import Totals, Vector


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
