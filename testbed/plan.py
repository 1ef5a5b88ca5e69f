"""Who is what, who holds which files, and what they will ask for. A scenario and a seed fix it all."""

from collections.abc import Container
from dataclasses import dataclass
from itertools import accumulate
from random import Random
from typing import Literal

from testbed.scenario import Files, Group, Scenario

MemberClass = Literal["good_contributor", "malicious_contributor", "good_free_rider", "malicious_free_rider"]

_BLIND_DRAWS = 64  # tries at hitting a missing file, before it is quicker to list the missing ones


def stream(seed: int, *purpose: str) -> Random:
    """Random numbers for one purpose, so that drawing more for one never shifts another's."""
    return Random("/".join((str(seed), *purpose)))


@dataclass(frozen=True, slots=True)
class File:
    name: str  # one word, and no prefix of another's, so that a search for it finds nothing else
    size: int


@dataclass(frozen=True, slots=True)
class Role:
    """One member as the run begins."""

    name: str
    group: str
    member_class: MemberClass
    files: tuple[str, ...]


class Plan:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario = scenario
        self.seed = seed
        self.files = _make_files(scenario.files, stream(seed, "files"))  # the most popular first
        self._names = list(self.files)
        self._popularity = [rank**-scenario.workload.zipf for rank in range(1, len(self.files) + 1)]
        self._cumulative = list(accumulate(self._popularity))
        hands = iter(_deal(self._names, scenario, stream(seed, "owners")))
        self.roles = [
            Role(f"{group}-{number}", group, _class_of(scenario.groups[group]), next(hands))
            for group, size in scenario.group_sizes().items()
            for number in range(1, size + 1)
        ]

    def role(self, group: str, number: int) -> Role:
        """A group's member, counted from 1. One past the group's size is dealt a hand of its own."""
        name, files = f"{group}-{number}", self.scenario.files
        extra = stream(self.seed, "owners", name).sample(self._names, files.per_member)
        planned = (role for role in self.roles if role.name == name)
        return next(planned, Role(name, group, _class_of(self.scenario.groups[group]), tuple(extra)))

    def wish(self, held: Container[str], rng: Random) -> File | None:
        """A file drawn by Zipf's law from those not `held`, if any is left."""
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
    return {name: File(name, rng.randint(files.smallest, files.largest)) for name in names}


def _deal(names: list[str], scenario: Scenario, rng: Random) -> list[tuple[str, ...]]:
    """Give every file an owner, then fill each member's hand at random."""
    members = scenario.population.members
    shuffled = rng.sample(names, len(names))
    hands = [dict.fromkeys(shuffled[first::members]) for first in range(members)]
    rng.shuffle(hands)
    for hand in hands:
        while len(hand) < scenario.files.per_member:
            hand[rng.choice(names)] = None
    return [tuple(hand) for hand in hands]


def _class_of(group: Group) -> MemberClass:
    malicious = any(behaviour.malicious for behaviour in group.behaviours.values())
    if any(behaviour.rides_free for behaviour in group.behaviours.values()):
        return "malicious_free_rider" if malicious else "good_free_rider"
    return "malicious_contributor" if malicious else "good_contributor"
