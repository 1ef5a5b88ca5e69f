"""The `p2pnode` command. All but `run` ask the running daemon, and import little so as to start quickly."""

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
    """Scripts poll `status`, so its plain forms skip the parser, which takes longer to load than all the rest."""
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
