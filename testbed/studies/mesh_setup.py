"""The tables of a mesh scenario, and the members that they make. Defaults are the report's (section IV.A)."""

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
    """A square grid. Whoever is neither a rider nor a large contributor is a small one."""

    side: int = Field(default=30, ge=2, le=300)
    riders: Fraction = 0.7
    large: Fraction = 0.1

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.riders + self.large > 1:
            raise ValueError("riders and large add up to more than 1")
        return self


class Files(Section):
    """Each copy goes to a large contributor, a consumer, or else a small contributor."""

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
    """What a `share` of the riders do to escape (section V)."""

    tactic: Tactic = "none"
    share: Fraction = 1.0
    claims: Fraction = 0.005  # of all files, which a faker answers for
    period: Duration = Field(default=50.0, gt=0)  # between changes of neighbours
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
    """The members, row by row, with their files."""
    size = population.side**2
    riders, large = round(size * population.riders), round(size * population.large)
    kinds: list[Kind] = [RIDERS[number % len(RIDERS)] for number in range(riders)]
    kinds += ["large" if number < large else "small" for number in range(size - riders)]
    rng.shuffle(kinds)
    roles = [Role(f"{kind}-{number}", kind) for number, kind in enumerate(kinds)]
    shares = {"large": files.large, "consumer": files.consumers, "small": 1 - files.large - files.consumers}
    holders = [[role for role in roles if role.kind == kind] for kind in shares]
    for file in range(files.count):
        for group in rng.choices(holders, [max(share, 0) for share in shares.values()], k=files.copies):
            if group:
                rng.choice(group).files.add(file)
    return roles


def grid_links(side: int) -> list[tuple[int, int]]:
    across = [(place, place + 1) for place in range(side * side) if (place + 1) % side]
    return across + [(place, place + side) for place in range(side * (side - 1))]
