"""Measures what each cheat gains and how much it harms honest members.

The experiments are the `cheat-*` scenarios, two of the ring scenarios at several ring sizes, and the
`dorm-cheat-*` scenarios, which try the cheats against lending in the dorm.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from nodekit.errors import UsageError
from testbed.experiments.experiment import Experiment, design
from testbed.experiments.results import Run
from testbed.loading import load_scenario, shipped_scenarios

PREFIX = "cheat-"
DORM_PREFIX = "dorm-cheat-"
RING_SIZES = (2, 5, 10, 20, 50)
RING_PLANS = ("ring-pump", "ring-pool")


@dataclass(frozen=True)
class Row:
    """The result of one cheat under one policy, averaged over the seeds.

    Amounts are in bytes per invite or address used, because each invite or address brings one allowance.
    """

    cheat: str
    policy: str
    cheaters: int
    obtained: float  # authentic bytes that the cheaters received from other groups
    given: float  # authentic bytes that the cheaters sent to other groups
    free_rider: float  # what a plain free rider obtained in the same runs
    gain: float | None  # (obtained - given) / free_rider
    honest_served: float | None
    honest_fakes: float | None  # the fraction of honest members' downloaded bytes that were fake


def cheat_names() -> list[str]:
    return [name.removeprefix(PREFIX) for name in shipped_scenarios() if name.startswith(PREFIX)]


def dorm_cheat_names() -> list[str]:
    """Return the names of the cheats that are played in the dorm."""
    return [name.replace(PREFIX, "") for name in shipped_scenarios() if name.startswith(DORM_PREFIX)]


def _scenario_of(cheat: str) -> str:
    return DORM_PREFIX + cheat.removeprefix("dorm-") if cheat in dorm_cheat_names() else PREFIX + cheat


def experiments(
    cheats: Sequence[str],
    ring_sizes: Sequence[int],
    policies: Sequence[str],
    seed: int | None,
    repeats: int,
    overrides: Sequence[str],
) -> list[tuple[str, Experiment]]:
    known = [*cheat_names(), *dorm_cheat_names()]
    if unknown := [cheat for cheat in cheats if cheat not in known]:
        raise UsageError(f"no cheat is called {unknown[0]!r}; choose from {', '.join(known)}")
    cases = [(cheat, cheat, list(overrides)) for cheat in cheats]
    cases += [
        (f"{plan} of {size}", plan, [*overrides, *_resized(plan, size, overrides)])
        for plan in RING_PLANS
        for size in ring_sizes
    ]
    return [
        (label, design(_scenario_of(cheat), policies=policies, seed=seed, repeats=repeats, overrides=changes))
        for label, cheat, changes in cases
    ]


def _resized(cheat: str, cheaters: int, overrides: Sequence[str]) -> list[str]:
    """Return overrides that set the number of cheaters.

    The other groups keep their sizes, and the number of requests per member stays the same.
    """
    scenario = load_scenario(PREFIX + cheat, overrides)
    sizes = scenario.group_sizes() | {"cheaters": cheaters}
    members = sum(sizes.values())
    return [
        f"population.members={members}",
        f"workload.requests={scenario.workload.requests * members // scenario.population.members}",
        *(f"groups.{group}.share={sizes[group] / members}" for group in ("cheaters", "riders")),
    ]


def row(label: str, run: Run) -> Row:
    groups = run.metrics["groups"]
    cheaters, honest, rider = groups["cheaters"], groups["honest"], groups["riders"]["taken_per_invite"]
    obtained, given = cheaters["taken_per_invite"], cheaters["given_per_invite"]
    return Row(
        cheat=label,
        policy=run.policy,
        cheaters=round(cheaters["members"]),
        obtained=obtained,
        given=given,
        free_rider=rider,
        gain=(obtained - given) / rider if rider else None,
        honest_served=honest["served"],
        honest_fakes=honest["inauthentic_share"],
    )
