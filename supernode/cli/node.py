"""Defines the commands that run, describe and look after the supernodes themselves."""

from pathlib import Path
from typing import Annotated, Any

import typer

from nodekit.cli import options
from nodekit.cli.browser import PrintFlag, open_page
from nodekit.cli.options import JsonFlag
from nodekit.cli.output import absolute, home_folder, print_json, print_table, say, warn
from nodekit.cli.questions import YesFlag, confirm
from nodekit.errors import NoDaemonError
from nodekit.storage.privacy import exposure_warning, is_exposed
from supernode.cli.common import (
    PROGRAM,
    Home,
    MemberArgument,
    abuse_lines,
    app,
    client,
    peer_in_place_of,
    runs_supernode,
)

_MAX_KEY_SIZE = 4096


@app.command()
def run(
    join: Annotated[
        str | None,
        typer.Option(
            metavar="INVITE", help="Join a network with an invite from 'supernode invite --supernode'."
        ),
    ] = None,
    listen: options.ListenOption = None,
    ui: options.UiOption = None,
    overrides: options.SetOption = None,
    yes: YesFlag = False,
    home: Home = None,
) -> None:
    """Run the supernode. On its first run without --join, it founds a new network."""
    from supernode import standalone

    if join is None and (peer := peer_in_place_of(home)) and runs_supernode(peer):
        confirm(
            "Your peer runs a supernode already, and 'p2pnode run' starts it. This founds a second, separate network.",
            yes=yes,
        )
    standalone.run(
        home_folder(home, PROGRAM), options.flags_as_overrides(overrides, listen=listen, ui=ui), join
    )


@app.command()
def status(as_json: JsonFlag = False, home: Home = None) -> None:
    """Show the network's size, and the requests served and refused."""
    state = client(home).get("/supernode/status")
    if as_json:
        print_json(state)
        return
    takes_requests = state["admission"] == "invite" and state.get("join_requests")
    admission = "invite or request" if takes_requests else state["admission"]
    say(
        f"Network    {state['network_name']} (admission: {admission}, policy: {state['policy']})",
        f"Enforcing  {state['enforce']}{' (uploads are contended now)' if state['contended'] else ''}",
        *map(_scoring_line, state["scoring"]),
        f"Addresses  {', '.join(state['addresses'])}",
        f"Members    {state['online']:,} online of {state['members']:,}",
        f"Files      {state['shared_files']:,}",
        f"Requests   {state['served']:,} served, {state['refused']:,} refused",
        f"Root key   {'here' if state['has_root_key'] else 'not here'}; its ID is {state['network']}",
        "",
    )
    rows = [(s["id"][:8], s["state"], s["members"], ", ".join(s["addresses"])) for s in state["supernodes"]]
    print_table(["supernode", "state", ">members", "addresses"], rows)
    for abused in state.get("abused_invites", ()):  # a daemon of the first release has no such key
        names = ", ".join(f"{each['name']} ({each['id'][:8]})" for each in abused["walked_away"])
        say("", *abuse_lines(abused["id"], names))


@app.command("open")
def open_(only_print: PrintFlag = False, as_json: JsonFlag = False, home: Home = None) -> None:
    """Open the operator's page in a browser."""
    open_page(client(home), "/supernode/status", only_print=only_print, as_json=as_json)


def _scoring_line(scoring: dict[str, Any]) -> str:
    if scoring["problem"]:
        return f"Scoring    {scoring['mechanism']} {scoring['problem']}; its last good scores stay in use"
    return f"Scoring    {scoring['mechanism']}: {scoring['members']:,} members, {scoring['iterations']} iterations"


@app.command()
def promote(member: MemberArgument, as_json: JsonFlag = False, home: Home = None) -> None:
    """Make a member's running peer run a supernode too. Needs the root key."""
    view = client(home).post("/supernode/promote", member=member)
    print_json(view) if as_json else say(f"{member} now runs supernode {view['id'][:8]}.")


@app.command()
def revoke(
    supernode: Annotated[
        str, typer.Argument(help="The start of the supernode's ID, as 'supernode status' shows it.")
    ],
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Remove another supernode from the network for ever. Needs the root key."""
    view = client(home).post("/supernode/revoke", member=supernode)
    print_json(view) if as_json else say(f"Revoked supernode {view['id']}.")


@app.command()
def backup(folder: Path, as_json: JsonFlag = False, home: Home = None) -> None:
    """Copy the keys and the ledger to a new folder. 'supernode run --home' can start from that folder."""
    client(home).post("/supernode/backup", path=str(absolute(folder)))
    if is_exposed(absolute(folder) / "keys" / "supernode.key"):
        warn(f"{PROGRAM}: {exposure_warning(f'the keys in {folder}')}")
    print_json({}) if as_json else say(f"Backed up to {folder}. It holds keys, so keep it private.")


root_app = options.make_app("Keep the network's root key safe.", epilog=None)
app.add_typer(root_app, name="root")


@root_app.command()
def export(
    file: Path,
    remove: Annotated[
        bool, typer.Option("--remove", help="Delete this supernode's copy, to keep the key offline.")
    ] = False,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Copy the root key to a new file. The key is needed only to add or revoke supernodes."""
    client(home).post("/supernode/root/export", path=str(absolute(file)), remove=remove)
    if is_exposed(absolute(file)):
        warn(f"{PROGRAM}: {exposure_warning(f'the root key in {file}')}")
    print_json({}) if as_json else say(
        f"The root key is in {file}{', and no longer here' if remove else ''}."
    )


@root_app.command("import")
def import_key(file: Path, as_json: JsonFlag = False, home: Home = None) -> None:
    """Give this supernode the root key, from a file that 'supernode root export' wrote."""
    with absolute(file).open(encoding="ascii", errors="replace") as opened:
        client(home).post("/supernode/root/import", pem=opened.read(_MAX_KEY_SIZE))
    print_json({}) if as_json else say("This supernode has the root key.")


@app.command()
def stop(as_json: JsonFlag = False, home: Home = None) -> None:
    """Stop the daemon, and wait until it has stopped."""
    if (peer := peer_in_place_of(home)) and runs_supernode(peer):
        raise NoDaemonError("your supernode runs inside your peer; 'p2pnode stop' stops them both")
    client(home).stop("/supernode/stop")
    print_json({}) if as_json else say("Stopped.")
