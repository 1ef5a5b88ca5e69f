"""Fixes a run's members, their groups, their initial files and the files' popularity.

The same scenario and seed always give the same plan.
"""

import math
from collections.abc import Container
from dataclasses import dataclass, replace
from itertools import accumulate
from random import Random
from typing import Literal

from testbed.scenario import Files, Group, Scenario

MemberClass = Literal["good_contributor", "malicious_contributor", "good_free_rider", "malicious_free_rider"]

_BLIND_DRAWS = 64  # random tries to find a file that a member lacks, before listing all such files instead


def stream(seed: int, *purpose: str) -> Random:
    """Return a random generator for one purpose, so that using it never changes the numbers of another."""
    return Random("/".join((str(seed), *purpose)))


@dataclass(frozen=True, slots=True)
class File:
    # One word that is not a prefix of any other file's name, so that a search for it finds only this file.
    name: str
    size: int


@dataclass(frozen=True, slots=True)
class Role:
    """A member's name, group, class and files at the start of the run."""

    name: str
    group: str
    member_class: MemberClass
    files: tuple[str, ...]
    wishes: tuple[str, ...] = ()  # the files to ask for, in order; if empty, the member picks by popularity
    asks: int | None = None  # the most requests that it makes
    demand: float = 1.0  # how often it asks, as a multiple of the scenario's mean
    twin: str = ""  # the member whose random times and wishes it copies


class Plan:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario = scenario
        self.seed = seed
        self.files = _make_files(scenario.files, stream(seed, "files"))  # the most popular first
        self._names = list(self.files)
        self._popularity = [rank**-scenario.workload.zipf for rank in range(1, len(self.files) + 1)]
        self._cumulative = list(accumulate(self._popularity))
        held = {file for group in scenario.groups.values() for file in self._held_by(group)}
        self._dealt = [name for name in self._names if name not in held]
        hands = iter(_deal(self._dealt, scenario, seed))
        self.roles = [
            self._role(f"{group}-{number}", group, next(hands))
            for group, size in scenario.group_sizes().items()
            for number in range(1, size + 1)
        ]
        self.roles = [self._twinned(role) for role in self.roles]

    def _twinned(self, role: Role) -> Role:
        """Give a role the files and the demand of its twin, if it has one."""
        name = f"{self.scenario.groups[role.group].twin_of}{role.name.removeprefix(role.group)}"
        if not self.scenario.groups[role.group].twin_of:
            return role
        twin = next((each for each in self.roles if each.name == name), None)
        return replace(role, files=twin.files, demand=twin.demand, twin=name) if twin else role

    def role(self, group: str, number: int) -> Role:
        """Return the role of a group's member, counted from 1.

        A number beyond the group's size gets a new role with random files.
        """
        name, files = f"{group}-{number}", self.scenario.files
        extra = stream(self.seed, "owners", name).sample(self._dealt, min(files.per_member, len(self._dealt)))
        planned = (role for role in self.roles if role.name == name)
        return next(planned, self._role(name, group, tuple(extra)))

    def _role(self, name: str, group_name: str, hand: tuple[str, ...]) -> Role:
        group = self.scenario.groups[group_name]
        files = tuple(dict.fromkeys((*self._held_by(group), *hand)))
        wished = dict.fromkeys(self._names[rank - 1] for rank in group.wishes)
        wishes = tuple(file for file in wished if file not in files)
        asks = group.asks
        if group.wishes:
            asks = len(wishes) if asks is None else min(asks, len(wishes))
        demand = _around_one(self.scenario.workload.demand_spread, stream(self.seed, "demand", name))
        return Role(name, group_name, _class_of(group), files, wishes, asks, demand)

    def _held_by(self, group: Group) -> list[str]:
        return self._names if group.holds == "all" else [self._names[rank - 1] for rank in group.holds]

    def wish(self, held: Container[str], rng: Random) -> File | None:
        """Pick a file that is not in `held`, with popularity following Zipf's law. Return None if none is
        left.
        """
        for _ in range(_BLIND_DRAWS):
            (name,) = rng.choices(self._names, cum_weights=self._cumulative)
            if name not in held:
                return self.files[name]
        missing = [rank for rank, name in enumerate(self._names) if name not in held]
        if not missing:
            return None
        (rank,) = rng.choices(missing, [self._popularity[rank] for rank in missing])
        return self.files[self._names[rank]]


def _make_files(files: Files, rng: Random) -> dict[str, File]:
    names = [f"file{rank:0{len(str(files.count))}}" for rank in range(1, files.count + 1)]
    sizes = [*files.sizes, *(_size(files, rng) for _ in names[len(files.sizes) :])]
    return {name: File(name, int(size)) for name, size in zip(names, sizes, strict=False)}


def _size(files: Files, rng: Random) -> int:
    if not files.median:
        return rng.randint(files.smallest, files.largest)
    return min(max(round(files.median * rng.lognormvariate(0, files.spread)), files.smallest), files.largest)


def _around_one(spread: float, rng: Random) -> float:
    """Return a lognormal number whose mean is 1."""
    return math.exp(rng.gauss(-(spread**2) / 2, spread))


def _deal(names: list[str], scenario: Scenario, seed: int) -> list[tuple[str, ...]]:
    """Return each member's initial files.

    Every file goes to one member first. Members then get random files until each has its library's size,
    which is `per_member` on average.
    """
    members, files = scenario.population.members, scenario.files
    rng, libraries = stream(seed, "owners"), stream(seed, "libraries")
    shuffled = rng.sample(names, len(names))
    hands = [dict.fromkeys(shuffled[first::members]) for first in range(members)]
    rng.shuffle(hands)
    for hand in hands:
        library = min(round(files.per_member * _around_one(files.library_spread, libraries)), len(names))
        while len(hand) < library:
            hand[rng.choice(names)] = None
    return [tuple(hand) for hand in hands]


def _class_of(group: Group) -> MemberClass:
    malicious = any(behaviour.malicious for behaviour in group.behaviours.values())
    if any(behaviour.rides_free for behaviour in group.behaviours.values()):
        return "malicious_free_rider" if malicious else "good_free_rider"
    return "malicious_contributor" if malicious else "good_contributor"
