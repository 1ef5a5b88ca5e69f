"""Defines the `p2ptestbed` command and its subcommands."""

import sys
from contextlib import closing
from dataclasses import asdict
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import track

from nodekit.cli.options import JsonFlag, SetOption, make_app, run_app
from nodekit.cli.output import print_json, warn
from testbed.experiments import cheating, comparing, workers
from testbed.experiments.experiment import Trial, design
from testbed.live import table
from testbed.live.compose import commands
from testbed.loading import load_any, locate, shipped_scenarios
from testbed.measuring.metrics import Measurement
from testbed.policies import BUILT_IN
from testbed.report import leagues
from testbed.report.cheats import LEGEND, markdown
from testbed.report.presenting import Out, present, report_folder

app = make_app(
    "Study p2pnode's incentives.", epilog="Exit codes: 0 done, 1 failed, 2 usage.", program="p2ptestbed"
)
app.add_typer(commands.app, name="container")

ScenarioArgument = Annotated[str, typer.Argument(help="A shipped scenario's name, or a TOML file.")]
Policies = Annotated[
    list[str] | None,
    typer.Option("--policy", metavar="NAME", help=f"{', '.join(BUILT_IN)}, or your own. Repeat to compare."),
]
Seed = Annotated[int | None, typer.Option(help="The first seed, in place of the scenario's.")]
Repeats = Annotated[int, typer.Option(min=1, max=10_000, help="How many consecutive seeds to run.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="How many processes to use. Default: one per core.")]
Sweeps = Annotated[list[str] | None, typer.Option("--sweep", metavar="KEY=A,B,C", help="Run each value.")]


@app.command()
def sim(
    scenario: ScenarioArgument,
    policies: Policies = None,
    seed: Seed = None,
    repeats: Repeats = 1,
    overrides: SetOption = None,
    sweeps: Sweeps = None,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")] = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate a scenario, and write its results as JSON, CSV and an HTML report."""
    experiment = design(scenario, policies or (), seed, repeats, overrides or (), sweeps or ())
    folder = report_folder(out, experiment.name)
    present(experiment.results(_simulated(experiment.trials, jobs, scheduler)), folder, as_json)


def _simulated(trials: list[Trial], jobs: int | None, scheduler: str | None = None) -> list[Measurement]:
    stderr = Console(stderr=True)
    measurements = workers.on_cluster(trials, scheduler) if scheduler else workers.on_cores(trials, jobs)
    with closing(measurements):
        quiet = not stderr.is_terminal
        return list(
            track(measurements, "Simulating", len(trials), console=stderr, transient=True, disable=quiet)
        )


def _played(trials: list[Trial]) -> list[Measurement]:
    from testbed.live.swarm import play_all

    return [each.measurement for each in play_all(trials)]


@app.command()
def cheats(
    names: Annotated[list[str] | None, typer.Argument(metavar="[CHEAT]...", help="Only these.")] = None,
    rings: Annotated[
        list[int] | None,
        typer.Option("--ring", min=2, max=1000, metavar="N", help="Only a ring of this size. Repeatable."),
    ] = None,
    policies: Policies = None,
    seed: Seed = None,
    repeats: Repeats = 1,
    overrides: SetOption = None,
    jobs: Jobs = None,
    live: Annotated[bool, typer.Option("--live", help="Run on real daemons, not the simulator.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run each built-in cheat, and print what it gains and how much it harms honest members.

    Unless you name cheats or ring sizes, this also runs rings of 2 to 50 colluding members.
    """
    if not names and not rings:
        # The dorm is too large for real daemons, unless the user names its cheats and scales it down.
        names, rings = (
            cheating.cheat_names() + ([] if live else cheating.dorm_cheat_names()),
            list(cheating.RING_SIZES),
        )
    cases = cheating.experiments(names or (), rings or (), policies or (), seed, repeats, overrides or ())
    trials = [trial for _, case in cases for trial in case.trials]
    measurements = iter(_played(trials) if live else _simulated(trials, jobs))
    rows = [cheating.row(label, run) for label, case in cases for run in case.results(measurements).runs]
    if as_json:
        print_json({"cheats": [asdict(row) for row in rows]})
    else:
        print(*markdown(rows), "", LEGEND, sep="\n")


@app.command()
def compare(
    names: Annotated[list[str] | None, typer.Argument(metavar="[SCENARIO]...", help="Only these.")] = None,
    policies: Policies = None,
    seed: Annotated[int, typer.Option(help="The first seed.")] = 1,
    repeats: Repeats = 1,
    requests: Annotated[int, typer.Option(min=100, help="Requests in each run of a policy.")] = 6000,
    jobs: Jobs = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Rank every policy and upload scheduler on the same scenarios, cheats included, in one report."""
    names = list(dict.fromkeys(names or comparing.scenario_names()))
    comparing.check_scenarios(names)
    cases = comparing.experiments(names, policies or (), seed, repeats, requests)
    folder = report_folder(out, "compare")
    measurements = _simulated([trial for case in cases for trial in case.trials], jobs)
    both = (
        comparing.service_league(cases, measurements),
        comparing.scheduling_league(names, range(seed, seed + repeats)),
    )
    played = [league for league in both if league.figures]
    note = f"Seeds {seed} to {seed + repeats - 1}, with {requests:,} requests in each run of a policy."
    if as_json:
        sys.stdout.write(leagues.as_json(played, note))
    else:
        leagues.show(played)
    leagues.write(played, note, folder)
    warn(f"Report: {folder / 'report.html'}")


@app.command()
def swarm(
    scenario: ScenarioArgument,
    policies: Policies = None,
    seed: Seed = None,
    repeats: Repeats = 1,
    overrides: SetOption = None,
    sweeps: Sweeps = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a scenario on real daemons on loopback, and write the same results as `sim`."""
    from testbed.live.swarm import play_all

    experiment = design(scenario, policies or (), seed, repeats, overrides or (), sweeps or ())
    folder = report_folder(out, experiment.name)
    played = play_all(experiment.trials)
    if len(played) == 1 and not as_json:
        table.show(played[0].groups, reasons=True)
        print()
    present(experiment.results(each.measurement for each in played), folder, as_json)


@app.command()
def scenarios(name: Annotated[str | None, typer.Argument(help="Print this scenario's TOML.")] = None) -> None:
    """List the built-in scenarios, or print one as a starting point for your own."""
    if name is None:
        for shipped in shipped_scenarios():
            print(f"{shipped:28}{load_any(shipped).description}")
    else:
        load_any(name)
        sys.stdout.buffer.write(locate(name).read_bytes())


def main() -> None:
    run_app(app, "p2ptestbed")
