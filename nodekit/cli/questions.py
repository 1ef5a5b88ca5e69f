"""Asks the user before a step with consequences. A script is only told, and never asked."""

import sys
from typing import Annotated

import typer

from nodekit.cli.output import warn
from nodekit.errors import UserError

YesFlag = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")]


def is_terminal() -> bool:
    return all(stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))


def agrees(question: str) -> bool:
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def confirm(warning: str, *, yes: bool) -> None:
    """Print the warning, if there is one. Raises UserError if the user is asked and declines."""
    if warning:
        warn(warning)
        if not yes and is_terminal() and not agrees("Go ahead?"):
            raise UserError("nothing was changed")
