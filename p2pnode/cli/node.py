"""Defines the commands that start, stop and describe the node itself."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nodekit.cli import options
from nodekit.cli.browser import PrintFlag, open_page
from nodekit.cli.options import JsonFlag
from nodekit.cli.output import absolute, home_folder, print_json, say
from nodekit.cli.questions import YesFlag, agrees, confirm, is_terminal
from nodekit.cli.spelling import quoted
from nodekit.errors import NotOfferedError, UserError
from nodekit.text import duration_text, size_text
from p2pnode.cli import PROGRAM, daemon
from p2pnode.cli.membership import join_argument
from p2pnode.cli.options import Home
from p2pnode.cli.starting.background import answers, running_daemon
from p2pnode.cli.status import show_status

if TYPE_CHECKING:
    from nodekit.net.discovery import HeardNetwork

_NETWORKS_SHOWN = 10


def run(
    # Folders are taken as strings. The parser would check a Path on disk, and block if its drive hangs.
    share: Annotated[
        list[str] | None,
        typer.Option(metavar="DIR", help="A folder or file to share from now on. Repeatable."),
    ] = None,
    join: Annotated[
        str | None, typer.Option(metavar="INVITE", help="An invite, or the name of an open network.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="The name that others see. Default: as last time, or the host's name.")
    ] = None,
    downloads: Annotated[str | None, typer.Option(metavar="DIR", help="Where downloads are saved.")] = None,
    listen: options.ListenOption = None,
    ui: options.UiOption = None,
    overrides: options.SetOption = None,
    no_found: Annotated[
        bool,
        typer.Option("--no-found", help="Without a network, wait for you to choose one, and found none."),
    ] = False,
    yes: YesFlag = False,
    home: Home = None,
) -> None:
    """Run the peer until Ctrl-C.

    If the peer has no network yet and --join is not given, it founds a network and prints an invite to it. On a
    terminal it asks first, if it hears another network.
    """
    from p2pnode.lifecycle import running

    folder = home_folder(home, PROGRAM)
    if (join is not None or share) and answers(daemon(home)):
        advice = ["give it the invite with 'p2pnode join INVITE'"] * (join is not None)
        advice += [f"share with 'p2pnode share add {quoted(each)}'" for each in share or ()]
        raise UserError(f"a daemon already runs in {folder}; {', and '.join(advice)}")
    running.run(
        folder,
        options.flags_as_overrides(overrides, name=name, downloads=downloads, listen=listen, ui=ui),
        join,
        [absolute(Path(each)) for each in share or ()],
        running.Questions(
            partial(confirm, yes=yes), _ask_before_founding if is_terminal() and not yes else None
        ),
        may_found=not no_found,
    )


def _ask_before_founding(heard: "list[HeardNetwork]") -> None:
    names = [each.name for each in heard]
    say(f"This LAN already has {'a network' if len(heard) == 1 else 'networks'}:")
    for each in heard[:_NETWORKS_SHOWN]:
        target = join_argument(each.name if names.count(each.name) == 1 else None, each.id)
        way = (
            "needs an invite from its operator"
            if each.admission == "invite"
            else f"join it with 'p2pnode join {target}'"
        )
        say(f"  {each.name}: {way}")
    if not agrees("Members of different networks cannot see each other. Found another all the same?"):
        raise UserError("no network was founded")


def invite(
    expires: options.ExpiresOption = None,
    uses: options.UsesOption = None,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Print an invite with which others can join. This works only on a peer that runs a supernode."""
    try:
        answer = daemon(home).post("/supernode/invites", expires=expires, uses=uses)
    except NotOfferedError as error:
        raise UserError("only the network's founder or a supernode can invite; ask there") from error
    print_json(answer) if as_json else say(answer["invite"])


def status(as_json: JsonFlag = False, home: Home = None) -> None:
    """Show the node's connection and shares, and how many of your requests are served."""
    show_status(daemon(home), as_json=as_json)


def standing(as_json: JsonFlag = False, home: Home = None) -> None:
    """Say whether your downloads are served, and what would help if they are not."""
    view = daemon(home).get("/standing")
    if as_json:
        print_json(view)
        return
    # A daemon of an earlier release sends no summary.
    say(*view.get("summary", [*view["explanation"], *view["advice"]]))
    if view["cooldown_left"] and view["current"]:
        say(f"You were refused, and can try again in {duration_text(view['cooldown_left'])}.")
    say("", "Details:" if view["current"] else "Details, as a supernode last gave them:")
    if view.get("verified"):
        balance = f"{'-' if view['balance'] < 0 else ''}{size_text(abs(view['balance']))}"
        say(f"  Balance      {balance}: what you can download without sharing.")
    if view.get("owed"):
        say(f"  On loan      {size_text(view['owed'])}: downloads that you pay for by keeping them shared.")
    say(
        f"  Authenticity {view['authenticity']:+.2f} (-1 to +1): how others rated your uploads.",
        f"  Credibility  {view['credibility']:.2f} (0 to 1): how far your ratings are believed.",
    )


def open_(
    only_print: PrintFlag = False,
    listen: options.ListenOption = None,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Open the node's page in a browser, and start the daemon in the background if none is running.

    A script that only asks for the address, with --print or --json, starts nothing.
    """
    may_start = is_terminal() or not (only_print or as_json)
    client = running_daemon(home, ["--listen", listen] if listen else []) if may_start else daemon(home)
    open_page(client, "/status", only_print=only_print, as_json=as_json)


def stop(as_json: JsonFlag = False, home: Home = None) -> None:
    """Stop the daemon. Unfinished downloads continue at its next start."""
    daemon(home).stop("/stop")
    print_json({}) if as_json else say("Stopped.")
