"""Defines the score of a match, and says when forgiven matches are worth showing."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

FEW_RESULTS = 3  # with fewer results than this, a typing error is forgiven
MAX_ERRORS = 2
# `Score.in_name` counts the query's words that the file's name lacks, down to this value.
MANY_ELSEWHERE = -3
ALL_ELSEWHERE = -4


class Tier(IntEnum):
    FORGIVEN = 1  # the query matches only if it has a typing error
    RESPELT = 2  # some word is a beginning, or is joined, split or punctuated in another way
    EXACT = 3


class Score(NamedTuple):
    """How well a file matches. Scores compare field by field, and the greater is the better."""

    tier: Tier
    accuracy: int = 0  # minus the typing errors; one in a word that is also joined or split counts twice
    signs: bool = True  # the file has the query's signs, such as the `++` of `C++` or the dot of `6.12`
    in_name: int = 0  # minus the words that only the folders or tags have
    whole: bool = True  # no word is only a beginning
    brevity: int = 0  # minus the length of the name, unless the name has none of the words

    @property
    def forgiven(self) -> bool:
        return self.tier is Tier.FORGIVEN

    @property
    def errors(self) -> int:
        return -self.accuracy

    @property
    def level(self) -> "Score":
        """The score without its last field, which is the only one that can have many values."""
        return Score(*self[:5])

    def sort_key(self) -> tuple[int, ...]:
        """Return a key that puts the best score first in an ascending sort."""
        return tuple(-field for field in self)


def allowed_errors(scores: Iterable[Score]) -> int:
    """Return the most errors that a result may have to be shown, given the scores of all the files found.

    A node that holds only some of the files forgives too readily. Whoever merges the answers of several nodes
    applies this rule again, and so gets what one index of all the files would have found.
    """
    errors = [score.errors for score in scores]
    if errors.count(0) >= FEW_RESULTS:
        return 0
    return 1 if 0 in errors or errors.count(1) >= FEW_RESULTS else MAX_ERRORS
