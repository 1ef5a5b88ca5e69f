"""The `p2ptestbed` command."""

import re
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import track

from nodekit.errors import UserError
from nodekit.text import harmless
from testbed import report, workers
from testbed.experiment import design
from testbed.loading import load_scenario, locate, shipped_scenarios
from testbed.policies import BUILT_IN
from testbed.report import terminal
from testbed.report.page import PLOT_HINT
from testbed.results import Results

app = typer.Typer(
    help="Study p2pnode's incentives.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)

ScenarioArgument = Annotated[str, typer.Argument(help="A shipped scenario's name, or a TOML file.")]
Policies = Annotated[
    list[str] | None,
    typer.Option("--policy", metavar="NAME", help=f"{', '.join(BUILT_IN)}, or your own. Repeat to compare."),
]
Seed = Annotated[int | None, typer.Option(help="The first seed, in place of the scenario's.")]
Repeats = Annotated[int, typer.Option(min=1, max=10_000, help="How many consecutive seeds to run.")]
Overrides = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change one key.")]
Sweeps = Annotated[list[str] | None, typer.Option("--sweep", metavar="KEY=A,B,C", help="Run each value.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="For the report; results/SCENARIO by default.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")]


@app.command()
def sim(
    scenario: ScenarioArgument,
    policies: Policies = None,
    seed: Seed = None,
    repeats: Repeats = 1,
    overrides: Overrides = None,
    sweeps: Sweeps = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="Processes; one a core by default.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")] = None,
    out: Out = None,
    as_json: AsJson = False,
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
    folder = out.expanduser() if out else Path("results", re.sub(r"[^\w-]", "_", experiment.name) or "_")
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
        print(PLOT_HINT, file=sys.stderr)
    print(f"Report: {harmless(str(folder / 'report.html'))}", file=sys.stderr)


def main() -> None:
    try:
        app(prog_name="p2ptestbed")
    except UserError as error:
        print(f"p2ptestbed: {harmless(str(error))}", file=sys.stderr)
        sys.exit(error.exit_code)
