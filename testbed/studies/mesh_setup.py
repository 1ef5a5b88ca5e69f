"""Defines the tables of a mesh scenario, and creates the members that they describe.

The defaults are those of Karakaya, Körpeoğlu and Ulusoy (section IV.A), whom `mesh` cites in full.
"""

from dataclasses import dataclass, field
from random import Random
from typing import Literal, Self

from pydantic import Field, model_validator

from nodekit.config.loading import Section
from nodekit.config.units import Duration
from testbed.behaviours.base import Fraction
from testbed.scenario import MAX_COUNT

Kind = Literal["large", "small", "non_contributor", "consumer", "dropper"]
RIDERS: tuple[Kind, ...] = ("non_contributor", "consumer", "dropper")

Tactic = Literal[
    "none", "fake_hits", "fake_files", "hidden_origin", "no_cooperation", "new_neighbours", "more_neighbours"
]


class Population(Section):
    """Members on a square grid with `side` members a side.

    `riders` and `large` are the fractions of free riders and large contributors. The rest are small
    contributors.
    """

    side: int = Field(default=30, ge=2, le=300)
    riders: Fraction = 0.7
    large: Fraction = 0.1

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.riders + self.large > 1:
            raise ValueError("riders and large add up to more than 1")
        return self


class Files(Section):
    """The files, and how their copies are spread over the members.

    A copy goes to a large contributor with probability `large`, to a consumer with probability `consumers`,
    and otherwise to a small contributor.
    """

    count: int = Field(default=9000, ge=1, le=MAX_COUNT)
    copies: int = Field(default=4, ge=1, le=100)
    large: Fraction = 0.87
    consumers: Fraction = 0.01


class Workload(Section):
    duration: Duration = Field(default=2000.0, gt=0)
    interval: Duration = Field(default=60.0, gt=0)  # consumers ask twice as often
    download: Duration = 60.0
    slots: int = Field(default=10, ge=1)
    attempts: int = Field(default=3, ge=1)


class Evasion(Section):
    """The tactic with which a fraction `share` of the free riders try to avoid detection (section V)."""

    tactic: Tactic = "none"
    share: Fraction = 1.0
    claims: Fraction = 0.005  # the fraction of all files that a faking member claims to have
    period: Duration = Field(default=50.0, gt=0)  # the time between changes of neighbours
    neighbours: int = Field(default=24, ge=1, le=1000)


@dataclass(slots=True)
class Role:
    name: str
    kind: Kind
    tactic: Tactic = "none"
    files: set[int] = field(default_factory=set)

    @property
    def rides(self) -> bool:
        return self.kind in RIDERS


def cast(population: Population, files: Files, rng: Random) -> list[Role]:
    """Return the members with their files, in the grid's order, row by row."""
    size = population.side**2
    riders, large = round(size * population.riders), round(size * population.large)
    kinds: list[Kind] = [RIDERS[number % len(RIDERS)] for number in range(riders)]
    kinds += ["large" if number < large else "small" for number in range(size - riders)]
    rng.shuffle(kinds)
    roles = [Role(f"{kind}-{number}", kind) for number, kind in enumerate(kinds)]
    shares = {"large": files.large, "consumer": files.consumers, "small": 1 - files.large - files.consumers}
    candidates = [[role for role in roles if role.kind == kind] for kind in shares]
    for file in range(files.count):
        for group in rng.choices(candidates, [max(share, 0) for share in shares.values()], k=files.copies):
            if group:
                rng.choice(group).files.add(file)
    return roles


def grid_links(side: int) -> list[tuple[int, int]]:
    across = [(place, place + 1) for place in range(side * side) if (place + 1) % side]
    return across + [(place, place + side) for place in range(side * (side - 1))]
