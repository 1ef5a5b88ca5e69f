"""From a command's flags to the trials that it asks for, and from their measurements to results."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from nodekit.errors import UsageError
from testbed.experiments.results import Results, Run
from testbed.loading import load_any
from testbed.measuring.metrics import Measurement
from testbed.policies import policy_named
from testbed.scenario import Scenario
from testbed.sim import simulate
from testbed.studies import Study


class Trial(NamedTuple):
    scenario: Scenario | Study
    policy: str
    seed: int

    def simulate(self) -> Measurement:
        if isinstance(self.scenario, Study):
            return self.scenario.simulate(self.policy, self.seed)
        return simulate(self.scenario, self.policy, self.seed)


class _Case(NamedTuple):
    scenario: Scenario | Study
    policy: str
    sweep: dict[str, str]
    seeds: range


@dataclass(frozen=True)
class Experiment:
    """Every policy at every point of the sweeps, each on the same seeds."""

    cases: Sequence[_Case]

    @property
    def name(self) -> str:
        return self.cases[0].scenario.name

    @property
    def trials(self) -> list[Trial]:
        return [Trial(case.scenario, case.policy, seed) for case in self.cases for seed in case.seeds]

    def results(self, measurements: Iterable[Measurement]) -> Results:
        """`measurements` are in the order of `trials`."""
        rest = iter(measurements)
        runs = [Run(*case, [next(rest) for _ in case.seeds]) for case in self.cases]
        return Results(self.name, self.cases[0].scenario.description, runs)


def design(
    source: str,
    policies: Sequence[str] = (),
    seed: int | None = None,
    repeats: int = 1,
    overrides: Sequence[str] = (),
    sweeps: Sequence[str] = (),
) -> Experiment:
    """Check every point's scenario and policies, so that no mistake waits for the end of a long run."""
    cases = []
    for point in _points(sweeps):
        scenario = load_any(source, [*overrides, *(f"{key}={value}" for key, value in point.items())])
        first = scenario.seed if seed is None else seed
        for policy in dict.fromkeys(policies or scenario.policies):
            if isinstance(scenario, Study):
                scenario.check_policy(policy)
            else:
                policy_named(policy, scenario.fairness)
            cases.append(_Case(scenario, policy, point, range(first, first + repeats)))
    return Experiment(cases)


def _points(sweeps: Sequence[str]) -> list[dict[str, str]]:
    axes: dict[str, list[str]] = {}
    for sweep in sweeps:
        key, _, text = (part.strip() for part in sweep.partition("="))
        values = [value.strip() for value in text.split(",")]
        if not key or not all(values):
            raise UsageError(f"--sweep takes KEY=A,B,C, as in workload.found=0.4,0.8, not {sweep!r}")
        if key in axes:
            raise UsageError(f"--sweep names {key} twice; give all its values in one list")
        axes[key] = list(dict.fromkeys(values))
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
