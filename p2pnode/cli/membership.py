"""Defines the commands that join, found and leave a network while the daemon runs."""

import re
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from nodekit.cli.options import JsonFlag
from nodekit.cli.output import print_json, say, warn
from nodekit.cli.questions import YesFlag, agrees, confirm, is_terminal
from nodekit.cli.spelling import quoted
from nodekit.client import Client
from nodekit.errors import NoDaemonError, NotOfferedError, UserError
from p2pnode.cli import daemon
from p2pnode.cli.options import Home
from p2pnode.cli.starting.background import running_daemon

View = dict[str, Any]
NameOption = Annotated[str | None, typer.Option(help="The name that others see. Default: as before.")]
_POLL, _LONGEST_CHANGE, _CONNECTING = 0.1, 120.0, 5.0


def _current(client: Client) -> Client:
    try:
        client.get("/network")
    except NotOfferedError as error:
        raise UserError(
            "the running daemon is of an earlier release; stop it with 'p2pnode stop' first"
        ) from error
    return client


def _settled(client: Client) -> View:
    """Return the peer's state once it has started afresh. A request may be cut off by the restart."""
    deadline, misses = time.monotonic() + _LONGEST_CHANGE, 0
    while time.monotonic() < deadline:
        try:
            view: View = client.get("/network")
            if view["problem"]:
                raise UserError(view["problem"])
            if not view["changing"]:
                return view
        except NoDaemonError:
            if (misses := misses + 1) > 10:
                raise
        time.sleep(_POLL)
    raise UserError("the daemon does not finish the change; its log has the cause")


def _connected(client: Client) -> View:
    """Wait briefly for the first link to a supernode, so that the next command finds the network usable."""
    view, deadline = _settled(client), time.monotonic() + _CONNECTING
    while time.monotonic() < deadline and not (
        view["network"]["name"] and client.get("/status")["connected"]
    ):
        time.sleep(_POLL)
        view = _settled(client)
    return view


def _name_of(view: View) -> str:
    return str(view["network"]["name"] or view["network"]["id"])


def join_argument(name: str | None, network: str) -> str:
    """Return a network's name, or its ID if a shell or `join` could take the name for something else."""
    return quoted(name if name and re.fullmatch(r"[^\W\d][\w .-]*", name) else network)


def join(
    target: Annotated[
        str,
        typer.Argument(
            metavar="INVITE|NAME",
            help="An invite, a network's name or ID, a supernode's address, or the folder that 'leave' named.",
        ),
    ],
    name: NameOption = None,
    no_wait: Annotated[
        bool,
        typer.Option(
            "--no-wait", help="Return once the operator is asked. The daemon joins when it is admitted."
        ),
    ] = False,
    yes: YesFlag = False,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Join a network with an invite, or ask its operator. Your shares and downloads stay.

    This starts the daemon in the background if none is running.
    """
    client = _current(running_daemon(home))
    confirm(client.post("/network/join/cost", target=target)["warning"], yes=yes)
    is_asked = is_terminal() and not (yes or no_wait)
    view = client.post("/network/join", target=target, name=name, confirmed=not is_asked)
    if (attempt := view["attempt"]) and attempt["state"] in ("waiting", "approved"):
        (warn if as_json else say)(
            f"Asked to join {attempt['network_name']}. Its operator must see these words:"
        )
        (warn if as_json else say)(f"    {attempt['words']}")
        if no_wait:
            print_json(view) if as_json else say("The peer joins once the operator admits it.")
            return
        _await_answer(client, is_asked=is_asked)
    done = _connected(client)
    is_new = view["attempt"] is not None
    print_json(done) if as_json else say(
        f"{'Joined' if is_new else 'This peer is already in'} {_name_of(done)}."
    )


def _await_answer(client: Client, *, is_asked: bool) -> None:
    warn("Waiting for the operator to admit you. Ctrl-C gives up.")
    try:
        while (attempt := _settled(client)["attempt"]) and attempt["state"] == "waiting":
            time.sleep(2 * _POLL)
        if attempt is None or attempt["state"] == "failed":
            raise UserError(attempt["problem"] if attempt else "the request was cancelled")
        if attempt["state"] == "approved":
            if is_asked and not agrees("You are admitted. Did the operator see those same words?"):
                client.post("/network/join/cancel")
                raise UserError("not joined: whoever admitted you may only be posing as that network")
            client.post("/network/join/confirm")
    except KeyboardInterrupt:
        client.post("/network/join/cancel")
        raise


def found(name: NameOption = None, as_json: JsonFlag = False, home: Home = None) -> None:
    """Found a new network. This starts the daemon in the background if none is running."""
    client = _current(running_daemon(home))
    client.post("/network/found", name=name)
    view = _connected(client)
    if as_json:
        print_json(view)
        return
    say(
        f"Founded the network {_name_of(view)}. Others ask to join it on their own page, or with:",
        "",
        f"  p2pnode join {join_argument(view['network']['name'], view['network']['id'])}",
        "",
        "'supernode requests' shows who asks, and 'p2pnode invite' prints an invite.",
        view["founders_note"],
    )


def leave(yes: YesFlag = False, as_json: JsonFlag = False, home: Home = None) -> None:
    """Leave the network. Your shares and downloads stay, and your keys are set aside and never deleted."""
    client = _current(daemon(home))
    confirm(client.post("/network/leave/cost")["warning"], yes=yes)
    client.post("/network/leave")
    former = (view := _settled(client))["former"][0]
    if as_json:
        print_json(view | {"old_keys": former["folder"]})
        return
    say(
        f"Left {former['network_name']}. The old keys are in {former['folder']}.",
        f"'p2pnode join {Path(former['folder']).name}' takes you back as the same member.",
    )


COMMANDS = join, found, leave
