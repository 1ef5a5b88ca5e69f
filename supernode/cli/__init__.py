"""Implements the `supernode` command. `run` starts the daemon, and the other commands call its control API.

The commands are in `node`, `joining` and `members`. `common` finds the daemon that they are meant for.
"""

from nodekit.cli import options
from supernode.cli import node

# isort: split
# The help lists the commands in the order in which they are imported.
from supernode.cli import joining, members
from supernode.cli.common import PROGRAM, app

__all__ = ["app", "joining", "main", "members", "node"]


def main() -> None:
    options.run_app(app, PROGRAM)
