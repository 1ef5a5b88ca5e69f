"""Runs every policy and upload scheduler on the same scenarios, and ranks them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from fairness.scheduling import SCHEDULERS
from nodekit.errors import UsageError
from testbed.experiments import cheating
from testbed.experiments.experiment import Experiment, design
from testbed.experiments.results import Run
from testbed.measuring.metrics import Measurement
from testbed.policies import GLOBAL
from testbed.sim.crowd import CROWDS, simulate_crowd

POLICIES = ("default", "paper", *GLOBAL)
MEMBERS = 60  # the population of the cheat scenarios


class Criterion(NamedTuple):
    title: str
    form: str
    more_is_better: bool
    tie: float  # values that differ by no more than this count as equal


SERVICE = (
    Criterion("Honest requests served", ".1%", True, 0.005),
    Criterion("Fake bytes to the honest", ".1%", False, 0.005),
    Criterion("Unearned MB a cheater", "z,.0f", False, 40),
)
SCHEDULING = (
    Criterion("Contributors finish", ".2f", False, 0.02),
    Criterion("Riders finish later by", "z.2f", True, 0.02),
    Criterion("The last finishes", ".2f", False, 0.02),
)

# The scenarios from the papers. Each maps to its honest group and to its free-riding group, if it has one.
_PAPERS = {"reputation-liars": ("good", None), "contribution-static": ("good_contributors", "good_riders")}

Figures = Sequence[float | None]  # one value for each criterion


@dataclass(frozen=True)
class League:
    """The results of mechanisms that are alternatives to each other, and so can be ranked together."""

    title: str
    legend: str
    criteria: Sequence[Criterion]
    figures: dict[str, dict[str, Figures]]  # by scenario, then by mechanism

    def ranking(self) -> list[tuple[str, float]]:
        """Return each mechanism with its mean place over all scenarios and criteria, best first."""
        places: dict[str, list[float]] = {}
        for by_mechanism in self.figures.values():
            for number, criterion in enumerate(self.criteria):
                sign = 1 if criterion.more_is_better else -1
                merit = {
                    name: sign * value
                    for name, figures in by_mechanism.items()
                    if (value := figures[number]) is not None
                }
                for name, own in merit.items():
                    ahead = sum(other - own > criterion.tie for other in merit.values())
                    places.setdefault(name, []).append(1 + ahead)
        return sorted(((name, fmean(each)) for name, each in places.items()), key=lambda pair: pair[1])

    def means(self, mechanism: str) -> Figures:
        return [fmean(values) if values else None for values in self._by_criterion(mechanism)]

    def worst(self, mechanism: str) -> Figures:
        """Return the mechanism's worst value for each criterion, over all scenarios.

        This can matter more than the mean, because cheaters pick whichever attack works best.
        """
        return [
            (min if criterion.more_is_better else max)(values) if values else None
            for criterion, values in zip(self.criteria, self._by_criterion(mechanism), strict=True)
        ]

    def _by_criterion(self, mechanism: str) -> list[list[float]]:
        columns = zip(*(each[mechanism] for each in self.figures.values()), strict=True)
        return [[value for value in column if value is not None] for column in columns]


def scenario_names() -> list[str]:
    return [*_PAPERS, *(cheating.PREFIX + name for name in cheating.cheat_names()), *CROWDS]


def check_scenarios(names: Sequence[str]) -> None:
    if unknown := [name for name in names if name not in scenario_names()]:
        raise UsageError(f"{unknown[0]!r} is not compared; choose from {', '.join(scenario_names())}")


def experiments(
    names: Sequence[str], policies: Sequence[str], seed: int, repeats: int, requests: int
) -> list[Experiment]:
    sized = [f"population.members={MEMBERS}", f"workload.requests={requests}"]
    return [
        design(name, policies=policies or POLICIES, seed=seed, repeats=repeats, overrides=sized)
        for name in names
        if name not in CROWDS
    ]


def service_league(cases: Sequence[Experiment], measurements: Iterable[Measurement]) -> League:
    rest = iter(measurements)
    return League(
        "At the supernode",
        "Unearned is what a cheater or free rider obtained beyond what it gave, for each invite.",
        SERVICE,
        {
            case.name: {run.policy: _figures(case.name, run) for run in case.results(rest).runs}
            for case in cases
        },
    )


def _figures(scenario: str, run: Run) -> Figures:
    groups = run.metrics["groups"]
    honest, takers = _PAPERS.get(scenario, ("honest", "cheaters"))
    unearned = (groups[takers]["taken_per_invite"] - groups[takers]["given_per_invite"]) if takers else None
    return [
        groups[honest]["served"],
        groups[honest]["inauthentic_share"],
        None if unearned is None else max(unearned, 0) / 1e6,
    ]


def scheduling_league(names: Sequence[str], seeds: range) -> League:
    def figures(name: str, scheduler: str) -> Figures:
        results = [simulate_crowd(CROWDS[name], scheduler, seed) for seed in seeds]
        reads: list[Callable[..., float]] = [
            lambda each: each.contributors,
            lambda each: each.riders - each.contributors,
            lambda each: each.last,
        ]
        return [fmean(map(read, results)) for read in reads]

    return League(
        "At the peer",
        "Times are multiples of the bandwidth lower bound.",
        SCHEDULING,
        {name: {each: figures(name, each) for each in SCHEDULERS} for name in names if name in CROWDS},
    )
