"""Tells the user what a command will cost before it is carried out, and on a terminal asks whether to go on."""

from nodekit.cli.questions import confirm
from nodekit.client import Client
from nodekit.errors import NotOfferedError


def confirm_cost(client: Client, route: str, *, yes: bool, **body: object) -> None:
    """Print the cost of posting `body` to `route`. Raises UserError if the user is asked and declines."""
    try:
        warning = client.post(f"{route}/cost", **body)["warning"]
    except NotOfferedError:  # the running daemon is of an earlier release
        return
    confirm(warning, yes=yes)
