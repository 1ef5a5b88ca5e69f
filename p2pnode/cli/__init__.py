"""Implements the `p2pnode` command.

`run` starts the peer. Most other commands send a request to the running daemon's control API and print its
answer, and they import little so that they start quickly. `app` registers the commands, which are in `node`,
`membership`, `network`, `starting`, `finding`, `fetching`, `playing`, `sharing` and `identity`. `options`
defines the option that they share, `costs` asks before a costly command, and `status` prints the
output of `p2pnode status`.
"""

import os
import sys
from pathlib import Path

from nodekit.cli.output import as_program, home_folder
from nodekit.client import Client
from p2pnode.cli.status import show_status

PROGRAM, HOME_VARIABLE = "p2pnode", "P2PNODE_HOME"


def daemon(home: Path | None) -> Client:
    return Client(home_folder(home, PROGRAM), PROGRAM)


def main() -> None:
    """Run the command that the arguments name.

    Scripts poll `status`, so its simple forms bypass the argument parser, which takes longer to import than
    everything else together.
    """
    match sys.argv[1:]:
        case ["status"] | ["status", "--json"]:
            home = os.environ.get(HOME_VARIABLE)
        case (
            ["status", "--home", home]
            | ["status", "--json", "--home", home]
            | ["status", "--home", home, "--json"]
        ) if not home.startswith("-"):
            pass
        case _:
            from nodekit.cli.options import run_app
            from p2pnode.cli.app import app

            run_app(app, PROGRAM)
            return
    with as_program(PROGRAM):
        show_status(daemon(Path(home) if home else None), as_json="--json" in sys.argv)
