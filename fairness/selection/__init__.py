"""Ways to rank providers, from Mekouar, Iraqi and Boutaba's reputation paper: one rule a file."""

from fairness.rules import Selection
from fairness.selection.difference import DifferenceBased
from fairness.selection.inauthentic import InauthenticDetector
from fairness.selection.kazaa import ParticipationLevel
from fairness.selection.malicious import MaliciousDetector
from fairness.selection.random_way import RandomWay
from fairness.selection.weighted import ReputationWeighted

SELECTIONS: dict[Selection, type[InauthenticDetector]] = {
    "mda": MaliciousDetector,
    "ida": InauthenticDetector,
    "db": DifferenceBased,
    "weighted": ReputationWeighted,
    "kazaa": ParticipationLevel,
    "random": RandomWay,
}
