"""Defines the --home option, which every `p2pnode` command takes."""

from pathlib import Path
from typing import Annotated

import typer

from p2pnode.cli import HOME_VARIABLE

Home = Annotated[
    Path | None,
    typer.Option(
        envvar=HOME_VARIABLE, metavar="DIR", help="The folder with the node's keys, settings and state."
    ),
]
