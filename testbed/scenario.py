"""Defines and validates the tables of a scenario file. docs/reference/testbed.md describes the keys."""

import math
import re
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    ByteSize,
    Field,
    SerializeAsAny,
    ValidationInfo,
    field_validator,
    model_validator,
)

from nodekit.config.loading import Section
from nodekit.config.units import Duration, Size
from protocol.limits import MAX_SUPERNODES
from supernode.settings import FairnessSettings
from testbed.behaviours.base import Behaviour, Fraction

VERSION = 1
MAX_COUNT = 1_000_000  # the most members, and the most files, since each is an object in memory
MAX_SESSIONS_PER_REQUEST = 100  # with more, a run would be nearly all joins and leaves, and might never end

# A group's name must be usable in a `--set` key and in a host name.
_GROUP_NAME = re.compile(r"[a-z][a-z0-9_]{0,39}")


def _names(value: object) -> object:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
# Files are given by their ranks in popularity, counted from 1.
Ranks = Annotated[tuple[Annotated[int, Field(ge=1)], ...], BeforeValidator(_names)]
# The standard deviation of the logarithm of a lognormal quantity.
Spread = Annotated[float, Field(ge=0, le=3)]


class Population(Section):
    members: int = Field(default=100, ge=2, le=MAX_COUNT)
    one_invite: bool = False  # whether everybody joined with the same invite


class Group(Section):
    """Members that have the same behaviours.

    `share` is their fraction of the population. One group may omit it, and then gets all remaining members.
    """

    share: Fraction | None = None
    behaviours: dict[str, SerializeAsAny[Behaviour]] = Field(default_factory=dict)
    always_online: bool = False  # even if the scenario has churn
    holds: (
        Literal["all"] | Ranks
    ) = ()  # files that each member starts with, and that are dealt to nobody else
    wishes: Ranks = ()  # if given, each member asks for those of these files that it lacks, and for no others
    asks: int | None = Field(default=None, ge=0)  # the most requests that each member makes
    twin_of: str = ""  # a group whose members' files, times and wishes its own members copy, one for one


class Files(Section):
    count: int = Field(default=100, ge=1, le=MAX_COUNT)
    smallest: Size = Field(default=ByteSize(10_000_000), ge=1)
    largest: Size = ByteSize(150_000_000)
    median: Size | None = None  # if given, sizes are lognormal and not uniform
    spread: Spread = 1.0
    sizes: Annotated[
        tuple[Annotated[Size, Field(ge=1)], ...], BeforeValidator(_names)
    ] = ()  # of the first files
    per_member: int = Field(default=10, ge=0)
    library_spread: Spread = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.largest < self.smallest:
            raise ValueError(f"largest ({self.largest} bytes) is below smallest ({self.smallest} bytes)")
        if any(
            not self.smallest <= size <= self.largest for size in (*self.sizes, self.median or self.smallest)
        ):
            raise ValueError("median and sizes must lie between smallest and largest")
        if self.per_member > self.count:
            raise ValueError(f"per_member ({self.per_member}) is above count ({self.count})")
        return self


class Workload(Section):
    requests: int = Field(default=3000, ge=1)
    duration: Annotated[Duration, Field(gt=0)] | None = (
        None  # if given, it ends the run in place of `requests`
    )
    interval: Duration = Field(default=600.0, gt=0)
    demand_spread: Spread = 0.0
    patience: Duration = 0.0  # for how long a peer keeps trying a refused request
    zipf: float = Field(default=1.0, ge=0, le=10)
    found: float = Field(default=1.0, gt=0, le=1)
    bandwidth: Annotated[Size, Field(gt=0)] | None = None
    upload: Annotated[Size, Field(gt=0)] | None = (
        None  # each member's bytes a second, which its uploads share
    )
    keep_fakes: bool = False


class Churn(Section):
    online: Duration = Field(gt=0)
    offline: Duration = Field(gt=0)


class Failure(Section):
    supernode: int = Field(default=1, ge=1)
    at: Duration = Field(gt=0)
    lasts: Annotated[Duration, Field(gt=0)] | None = None  # if omitted, the supernode stays down

    @property
    def until(self) -> float:
        return self.at + (self.lasts or math.inf)


class Supernodes(Section):
    count: int = Field(default=1, ge=1, le=MAX_SUPERNODES)
    failover: Duration = 1.0
    failures: dict[str, Failure] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        back_at: dict[int, float] = {}
        for name, failure in sorted(self.failures.items(), key=lambda named: named[1].at):
            if failure.supernode > self.count:
                raise ValueError(
                    f"failure {name} is of supernode {failure.supernode}, but count is {self.count}"
                )
            if failure.at <= back_at.get(failure.supernode, 0):
                raise ValueError(f"failure {name} begins while supernode {failure.supernode} is still down")
            back_at[failure.supernode] = failure.until
        return self


class Scenario(Section):
    version: int = VERSION
    name: str = "scenario"
    description: str = ""
    seed: int = 1
    policies: Names = Field(default=("default",), min_length=1)
    population: Population = Population()
    groups: dict[str, Group] = Field(min_length=1)
    files: Files = Files()
    workload: Workload = Workload()
    churn: Churn | None = None
    supernodes: Supernodes = Supernodes()
    fairness: FairnessSettings = FairnessSettings()

    @field_validator("groups")
    @classmethod
    def _whole_population(cls, groups: dict[str, Group]) -> dict[str, Group]:
        for name in groups:
            if not _GROUP_NAME.fullmatch(name):
                raise ValueError(f"{name!r} is no name for a group; use up to 40 of a-z, 0-9 and _")
        open_ended = [name for name, group in groups.items() if group.share is None]
        if len(open_ended) > 1:
            raise ValueError(
                f"only one group can take the rest, but {' and '.join(open_ended)} have no share"
            )
        total = math.fsum(group.share or 0 for group in groups.values())
        if total > 1 + 1e-6 or (total < 1 - 1e-6 and not open_ended):
            raise ValueError(f"the shares add up to {total:g}, not 1")
        return groups

    @field_validator("churn")
    @classmethod
    def _time_to_ask(cls, churn: Churn | None, info: ValidationInfo) -> Churn | None:
        workload = info.data.get("workload")
        if churn and workload and churn.online * MAX_SESSIONS_PER_REQUEST < workload.interval:
            raise ValueError(f"online must be at least 1/{MAX_SESSIONS_PER_REQUEST} of workload.interval")
        return churn

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        for name, group in self.groups.items():
            last = max((*group.wishes, *(() if group.holds == "all" else group.holds)), default=0)
            if last > self.files.count:
                raise ValueError(f"group {name} names file {last}, but files.count is {self.files.count}")
            if group.twin_of and group.twin_of not in self.groups:
                raise ValueError(f"group {name} is the twin of {group.twin_of!r}, but there is no such group")
        return self

    @model_validator(mode="after")
    def _plain_swarm(self) -> Self:
        behaviours = [each for group in self.groups.values() for each in group.behaviours.values()]
        is_plain = not any(each.malicious or each.simulated_peer for each in behaviours)
        if self.workload.upload and (self.churn or self.workload.bandwidth or not is_plain):
            raise ValueError(
                "workload.upload cannot be combined with churn, bandwidth, cheats or malicious members"
            )
        return self

    def group_sizes(self) -> dict[str, int]:
        """Return the number of members in each group, rounded by the largest remainder method."""
        rest = max(1 - math.fsum(group.share or 0 for group in self.groups.values()), 0)
        exact = {
            name: self.population.members * (rest if group.share is None else group.share)
            for name, group in self.groups.items()
        }
        sizes = {name: int(size) for name, size in exact.items()}
        left_over = self.population.members - sum(sizes.values())
        for name in sorted(exact, key=lambda name: sizes[name] - exact[name])[: max(left_over, 0)]:
            sizes[name] += 1
        return sizes
