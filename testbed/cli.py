"""The `p2ptestbed` command."""

import re
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import track

from nodekit.console import JsonFlag, SetOption, absolute, make_app, run_app, warn
from testbed import report, workers
from testbed.experiment import design
from testbed.loading import load_scenario, locate, shipped_scenarios
from testbed.policies import BUILT_IN
from testbed.report import terminal
from testbed.report.page import PLOT_HINT
from testbed.results import Results

app = make_app("Study p2pnode's incentives.", epilog="Exit codes: 0 done, 1 failed, 2 usage.")

ScenarioArgument = Annotated[str, typer.Argument(help="A shipped scenario's name, or a TOML file.")]
Policies = Annotated[
    list[str] | None,
    typer.Option("--policy", metavar="NAME", help=f"{', '.join(BUILT_IN)}, or your own. Repeat to compare."),
]
Seed = Annotated[int | None, typer.Option(help="The first seed, in place of the scenario's.")]
Repeats = Annotated[int, typer.Option(min=1, max=10_000, help="How many consecutive seeds to run.")]
Sweeps = Annotated[list[str] | None, typer.Option("--sweep", metavar="KEY=A,B,C", help="Run each value.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="For the report; results/SCENARIO by default.")]


@app.command()
def sim(
    scenario: ScenarioArgument,
    policies: Policies = None,
    seed: Seed = None,
    repeats: Repeats = 1,
    overrides: SetOption = None,
    sweeps: Sweeps = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="Processes; one a core by default.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")] = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate a scenario, and write its results as JSON, CSV and an HTML report."""
    experiment = design(
        scenario,
        policies=policies or (),
        seed=seed,
        repeats=repeats,
        overrides=overrides or (),
        sweeps=sweeps or (),
    )
    folder = absolute(out) if out else Path("results", re.sub(r"[^\w-]", "_", experiment.name) or "_")
    report.prepare_folder(folder)
    trials, stderr = experiment.trials, Console(stderr=True)
    measurements = workers.on_cluster(trials, scheduler) if scheduler else workers.on_cores(trials, jobs)
    with closing(measurements):
        quiet = not stderr.is_terminal
        done = list(
            track(measurements, "Simulating", len(trials), console=stderr, transient=True, disable=quiet)
        )
    _present(experiment.results(done), folder, as_json)


@app.command()
def scenarios(name: Annotated[str | None, typer.Argument(help="Print this one's TOML.")] = None) -> None:
    """List the shipped scenarios, or print one to start your own from."""
    if name is None:
        for shipped in shipped_scenarios():
            print(f"{shipped:24}{load_scenario(shipped).description}")
    else:
        load_scenario(name)
        sys.stdout.buffer.write(locate(name).read_bytes())


def _present(results: Results, folder: Path, as_json: bool) -> None:
    if as_json:
        sys.stdout.write(report.as_json(results))
    else:
        terminal.show(results, Console())
    report.write_report(results, folder)
    if not report.can_plot():
        warn(PLOT_HINT)
    warn(f"Report: {folder / 'report.html'}")


def main() -> None:
    run_app(app, "p2ptestbed")
