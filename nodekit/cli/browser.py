"""Implements the `open` command of both programs, which shows the daemon's page in a browser."""

import os
import sys
from typing import Annotated

import typer

from nodekit.cli.output import print_json, say, warn
from nodekit.client import Client

PrintFlag = Annotated[bool, typer.Option("--print", help="Print the page's address, and open nothing.")]


def open_page(client: Client, status_route: str, *, only_print: bool, as_json: bool) -> None:
    url = client.get(status_route)["ui_url"]
    if as_json:
        print_json({"ui_url": url})
    elif only_print:
        say(url)
    elif _launch(client, url.partition("#")[0]):
        say("Opened the page in your browser.")
    else:
        warn("No browser could be started here. Open this address in one, and keep it to yourself:")
        say(url)


def _launch(client: Client, page: str) -> bool:
    """Open the page in a browser, and say whether that worked.

    Other users can read a browser's command line, so the address has a single-use code in place of the token.
    """
    return has_screen() and open_in_browser(f"{page}#code={client.post('/codes')['code']}")


def has_screen() -> bool:
    """Say whether a program's window would be seen. A user who has named a browser is taken to see it."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


def open_in_browser(url: str) -> bool:
    """Open an address, and say whether that worked. With no screen, this would start a text browser."""
    import webbrowser

    return webbrowser.open(url)
