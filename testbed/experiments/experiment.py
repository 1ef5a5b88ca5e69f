"""Turns a command's options into trials, and groups the trials' measurements into results."""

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
    """A set of trials: every policy with every combination of swept values, each on the same seeds."""

    cases: Sequence[_Case]

    @property
    def name(self) -> str:
        return self.cases[0].scenario.name

    @property
    def trials(self) -> list[Trial]:
        return [Trial(case.scenario, case.policy, seed) for case in self.cases for seed in case.seeds]

    def results(self, measurements: Iterable[Measurement]) -> Results:
        """Group the measurements into runs. They must be in the same order as `trials`."""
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
    """Build the experiment that a command's options describe.

    Every scenario and policy is checked here, so that a mistake shows up before a long run starts.
    """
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
    """Return every combination of the values in the `KEY=A,B,C` sweeps."""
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
