"""Defines the `p2ptestbed container` subcommands, which run inside the containers of docker-compose.yml."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from nodekit.cli.options import JsonFlag, SetOption, UiOption, make_app
from nodekit.client import Client
from nodekit.config.loading import validate
from nodekit.daemon.process import run_until_signalled, start_logging
from nodekit.net.listener import DEFAULT_PORT
from protocol.addresses import Address
from supernode.settings import NetworkSettings
from testbed.experiments.experiment import design
from testbed.live import table
from testbed.loading import load_scenario
from testbed.plan import Plan
from testbed.report.presenting import Out, present, report_folder

app = make_app("Play one part of a scenario, as the containers of docker-compose.yml do.", epilog=None)

ScenarioOption = Annotated[str, typer.Option(envvar="P2PTESTBED_SCENARIO", help="A name or a TOML file.")]
Board = Annotated[
    Path, typer.Option(envvar="P2PTESTBED_BOARD", metavar="DIR", help="A folder that all containers share.")
]
SupernodeHome = Annotated[Path, typer.Option(envvar="SUPERNODE_HOME", metavar="DIR")]
Listen = Annotated[str, typer.Option(metavar="HOST:PORT")]

_REFRESH = 2.0
_CLEAR_SCREEN = "\x1b[H\x1b[2J"


def _plan(scenario: str, overrides: list[str] | None) -> Plan:
    loaded = load_scenario(scenario, overrides or ())
    return Plan(loaded, loaded.seed)


def _addresses(listen: str, advertise: str = "") -> tuple[Address, tuple[Address, ...]]:
    settings = validate(NetworkSettings, {"listen": listen, "advertise": advertise}, "option")
    assert settings.listen is not None
    return settings.listen, settings.advertise


@app.command()
def supernode(
    scenario: ScenarioOption,
    board: Board,
    home: SupernodeHome,
    listen: Listen = f"0.0.0.0:{DEFAULT_PORT}",
    advertise: Annotated[
        str, typer.Option(metavar="HOST:PORT,...", help="The addresses to put in invites.")
    ] = "",
    second: Annotated[
        bool, typer.Option("--second", help="Join the first supernode, using its invite in --board.")
    ] = False,
    ui: UiOption = None,
    url: Annotated[str | None, typer.Option(help="The operator's page, as a browser reaches it.")] = None,
    overrides: SetOption = None,
) -> None:
    """Run a supernode under the scenario's rules and first policy."""
    from testbed.live.compose.containers import run_supernode

    plan, addresses = _plan(scenario, overrides), _addresses(listen, advertise)
    page: dict[str, object] = {"ui": ui} if ui else {}
    page |= {"web": {"url": url}} if url else {}
    validate(NetworkSettings, page, "option")
    start_logging("info")
    run_until_signalled(lambda: run_supernode(plan, home, board, *addresses, is_second=second, page=page))


@app.command()
def member(
    group: str,
    scenario: ScenarioOption,
    board: Board,
    homes: Annotated[
        Path,
        typer.Option(envvar="P2PTESTBED_HOMES", metavar="DIR", help="The folder for the members' homes."),
    ],
    link: Annotated[Path | None, typer.Option(help="Create a symlink here to this member's home.")] = None,
    listen: Listen = f"0.0.0.0:{DEFAULT_PORT}",
    overrides: SetOption = None,
) -> None:
    """Run one member of a group, until it is stopped."""
    from testbed.live.compose.containers import run_member

    plan, (address, _) = _plan(scenario, overrides), _addresses(listen)
    start_logging("info")
    run_until_signalled(lambda: run_member(plan, group, homes, board, address, link))


@app.command()
def watch(home: SupernodeHome) -> None:
    """Show how well each group is served. On a terminal, the table refreshes until you stop it."""
    while True:
        rows = table.group_rows(Client(home, "supernode").get("/supernode/members"))
        print(_CLEAR_SCREEN if sys.stdout.isatty() else "", end="")
        table.show(rows, reasons=True)
        if not sys.stdout.isatty():
            return
        time.sleep(_REFRESH)


@app.command()
def report(
    scenario: ScenarioOption,
    board: Board,
    overrides: SetOption = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the same metrics and files as `sim`, for the requests made so far."""
    from testbed.live.compose.containers import measure

    plan = _plan(scenario, overrides)
    experiment = design(scenario, policies=plan.scenario.policies[:1], overrides=overrides or ())
    present(experiment.results([measure(plan, board)]), report_folder(out or board / "report", ""), as_json)
