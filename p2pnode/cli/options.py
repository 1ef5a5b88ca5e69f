"""What every `p2pnode` command takes."""

from pathlib import Path
from typing import Annotated

import typer

from nodekit.client import Client
from nodekit.console import home_folder

PROGRAM = "p2pnode"

Home = Annotated[
    Path | None,
    typer.Option(envvar="P2PNODE_HOME", metavar="DIR", help="The node's keys, settings and state."),
]


def daemon(home: Path | None) -> Client:
    return Client(home_folder(home, PROGRAM), PROGRAM)
