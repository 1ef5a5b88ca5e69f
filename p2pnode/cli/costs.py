"""Tells the user what a command will cost before it is carried out, and on a terminal asks whether to go on."""

import sys
from typing import Annotated

import typer

from nodekit.cli.output import warn
from nodekit.client import Client
from nodekit.errors import NotOfferedError, UserError

YesFlag = Annotated[
    bool, typer.Option("--yes", "-y", help="Do not ask first, even if this costs you something.")
]


def confirm_cost(client: Client, route: str, *, yes: bool, **body: object) -> None:
    """Print the cost of posting `body` to `route`. Raises UserError if the user is asked and declines."""
    try:
        warning = client.post(f"{route}/cost", **body)["warning"]
    except NotOfferedError:  # the running daemon is of an earlier release
        return
    confirm(warning, yes=yes)


def confirm(warning: str, *, yes: bool) -> None:
    """Print the warning, if there is one. Raises UserError if the user is asked and declines."""
    if not warning:
        return
    warn(warning)
    if not yes and all(stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr)):
        print("Go ahead? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise UserError("nothing was changed")
