"""Combines the measurements of several seeds into the means and intervals that reports show."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any

from testbed.measuring.intervals import interval
from testbed.measuring.metrics import Measurement, Metrics
from testbed.policies import BUILT_IN, policy_named
from testbed.scenario import Scenario
from testbed.studies import Study

FORMAT = 1


@dataclass(frozen=True)
class Run:
    """The measurements of one policy with one combination of swept values. There is one for each seed."""

    scenario: Scenario | Study
    policy: str
    sweep: Mapping[str, str]
    seeds: Sequence[int]
    measurements: Sequence[Measurement]

    @property
    def label(self) -> str:
        return ", ".join([self.policy, *(f"{key}={value}" for key, value in self.sweep.items())])

    @cached_property
    def metrics(self) -> Metrics:
        """Return each metric's mean over the seeds.

        A metric is None if any seed lacks it, because a mean of the remaining seeds would look too good.
        """
        return self._over_seeds(fmean)

    @cached_property
    def intervals(self) -> Metrics:
        return self._over_seeds(interval)

    @cached_property
    def series(self) -> list[Metrics]:
        """Return the means at each checkpoint.

        Seeds that have no value at a checkpoint are left out there.
        """
        return self._over_checkpoints(fmean)

    @cached_property
    def series_intervals(self) -> list[Metrics]:
        return self._over_checkpoints(interval)

    def _over_seeds(self, statistic: Callable[[list[float]], object]) -> Metrics:
        trees = [measurement.metrics for measurement in self.measurements]
        return _merge(trees, lambda values: None if None in values else statistic(values))

    def _over_checkpoints(self, statistic: Callable[[list[float]], object]) -> list[Metrics]:
        def of_known(values: list[Any]) -> object:
            known = [value for value in values if value is not None]
            return statistic(known) if known else None

        points = zip(*(measurement.series for measurement in self.measurements), strict=False)
        return [_merge(trees, of_known) for trees in points]


@dataclass(frozen=True)
class Results:
    scenario: str
    description: str
    runs: Sequence[Run]

    def document(self) -> dict[str, Any]:
        """Return the document that `--json` prints."""
        runs = [
            {
                "policy": run.policy,
                "sweep": dict(run.sweep),
                "seeds": list(run.seeds),
                "metrics": run.metrics,
                "intervals": run.intervals,
                "per_seed": [measurement.metrics for measurement in run.measurements],
                "series": run.series,
                "settings": settings_of(run),
            }
            for run in self.runs
        ]
        return {"format": FORMAT, "scenario": self.scenario, "description": self.description, "runs": runs}


def settings_of(run: Run) -> dict[str, Any]:
    """Return the settings that the run used, without the scenario's name, description, seed and
    policy list.
    """
    replaced = {"name": True, "description": True, "seed": True, "policies": True}
    settings = run.scenario.model_dump(mode="json", exclude=replaced)
    if isinstance(run.scenario, Study):
        return settings | run.scenario.settings_for(run.policy)
    settings["fairness"] |= BUILT_IN.get(run.policy, {"policy": run.policy})
    rules = policy_named(run.policy, run.scenario.fairness).rules
    settings["fairness"] |= {"lending": rules.lending, "refill": rules.refill}
    return settings


def flatten(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each leaf of a nested dict with its dotted name, such as `served.good_contributor`."""
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def pick(tree: Mapping[str, Any], name: str) -> Any:
    """Return the leaf with this dotted name, or None if there is none."""
    found: Any = tree
    for key in name.split("."):
        found = found.get(key) if isinstance(found, dict) else None
    return found


def _merge(trees: Sequence[Metrics], combine: Callable[[list[Any]], object]) -> Metrics:
    return {
        key: _merge(values, combine) if isinstance(values[0], dict) else combine(values)
        for key in trees[0]
        for values in [[tree[key] for tree in trees]]
    }
