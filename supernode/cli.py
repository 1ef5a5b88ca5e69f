"""The `supernode` command. `run` starts the daemon, and the other subcommands call its control API."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from nodekit.cli import options
from nodekit.cli.browser import PrintFlag, open_page
from nodekit.cli.options import JsonFlag
from nodekit.cli.output import absolute, home_folder, print_json, print_table, say, warn
from nodekit.client import Client
from nodekit.storage.privacy import exposure_warning, is_exposed
from nodekit.text import duration_text, size_text

PROGRAM = "supernode"
_MAX_KEY_SIZE = 4096
_OPEN_INVITE = "open"  # as the ledger names it, which is slow to import
app = options.make_app(
    "Run and administer a p2pnode supernode. If the supernode runs inside a peer, give that peer's folder "
    "with --home."
)

Home = Annotated[
    Path | None,
    typer.Option(
        envvar="SUPERNODE_HOME", metavar="DIR", help="The folder with the supernode's keys and ledger."
    ),
]
MemberArgument = Annotated[str, typer.Argument(help="The member's name, its ID, or the start of its ID.")]


def _client(home: Path | None) -> Client:
    return Client(home_folder(home, PROGRAM), PROGRAM)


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
    home: Home = None,
) -> None:
    """Run the supernode. On its first run without --join, it founds a new network."""
    from supernode import standalone

    standalone.run(
        home_folder(home, PROGRAM), options.flags_as_overrides(overrides, listen=listen, ui=ui), join
    )


@app.command()
def invite(
    expires: options.ExpiresOption = None,
    supernode: Annotated[
        bool, typer.Option("--supernode", help="Invite one more supernode. By default this lasts a day.")
    ] = False,
    uses: options.UsesOption = None,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Print an invite for new members, or for a further supernode."""
    answer = _client(home).post("/supernode/invites", expires=expires, uses=uses, supernode=supernode)
    print_json(answer) if as_json else say(answer["invite"])


@app.command()
def status(as_json: JsonFlag = False, home: Home = None) -> None:
    """Show the network's size, and the requests served and refused."""
    state = _client(home).get("/supernode/status")
    if as_json:
        print_json(state)
        return
    say(
        f"Network    {state['network_name']} (admission: {state['admission']}, policy: {state['policy']})",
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
        say("", *_abuse_lines(abused["id"], names))


def _abuse_lines(invite: str, names: str) -> list[str]:
    if invite == _OPEN_INVITE:
        return [
            f"Newcomers without an invite borrow and walk away: {names}.",
            "Anybody can join this network. To stop that, set admission = invite and restart the supernode.",
        ]
    return [
        f"Newcomers with invite {invite[:8]} borrow and walk away: {names}.",
        "Withdraw that invite on the overview, which 'supernode open' shows.",
    ]


@app.command("open")
def open_(only_print: PrintFlag = False, as_json: JsonFlag = False, home: Home = None) -> None:
    """Open the operator's page in a browser."""
    open_page(_client(home), "/supernode/status", only_print=only_print, as_json=as_json)


def _scoring_line(scoring: dict[str, Any]) -> str:
    if scoring["problem"]:
        return f"Scoring    {scoring['mechanism']} {scoring['problem']}; its last good scores stay in use"
    return f"Scoring    {scoring['mechanism']}: {scoring['members']:,} members, {scoring['iterations']} iterations"


@app.command()
def members(as_json: JsonFlag = False, home: Home = None) -> None:
    """List every member with its standing."""
    listed = _client(home).get("/supernode/members")
    if as_json:
        print_json(listed)
    elif not listed:
        say("Nobody has joined yet. 'supernode invite' prints an invite.")
    else:
        headers = ["name", "id", "state", ">files", ">gave", ">took", ">service", ">authentic", ">credible"]
        print_table(headers, map(_member_row, listed))
        for abused in sorted({each.get("walked_away_from") or "" for each in listed} - {""}):
            walkers = (each for each in listed if each["walked_away_from"] == abused)
            say(
                "", *_abuse_lines(abused, ", ".join(f"{each['name']} ({each['id'][:8]})" for each in walkers))
            )
        if failed := [each["name"] for each in listed if each.get("failed_check")]:
            say(
                "", f"These members list a borrowed file, and failed a spot check of it: {', '.join(failed)}."
            )


def _member_row(member: dict[str, Any]) -> list[str]:
    standing = member["standing"]
    return [
        member["name"],
        member["id"][:8],
        next((state for state in ("banned", "delisted", "exempt", "online") if member[state]), "offline"),
        f"{member['shared_files']:,}",
        size_text(standing["uploaded"]),
        size_text(standing["downloaded"]),
        f"{standing['service_probability']:.0%}",
        f"{standing['authenticity']:+.2f}",
        f"{standing['credibility']:.2f}",
    ]


@app.command()
def ban(member: MemberArgument, as_json: JsonFlag = False, home: Home = None) -> None:
    """Disconnect a member and keep it out. Its record of uploads and downloads is kept."""
    view = _client(home).post("/supernode/ban", member=member)
    print_json(view) if as_json else say(f"Banned {view['name']} ({view['id']}).")


@app.command()
def unban(member: MemberArgument, as_json: JsonFlag = False, home: Home = None) -> None:
    """Let a banned member back in."""
    view = _client(home).post("/supernode/unban", member=member)
    print_json(view) if as_json else say(f"{view['name']} ({view['id']}) may connect again.")


@app.command()
def exempt(member: MemberArgument, as_json: JsonFlag = False, home: Home = None) -> None:
    """Never refuse a member, however little it uploads. Its transfers are still recorded."""
    view = _client(home).post("/supernode/exempt", member=member)
    print_json(view) if as_json else say(f"{view['name']} ({view['id']}) is never refused now.")


@app.command()
def unexempt(member: MemberArgument, as_json: JsonFlag = False, home: Home = None) -> None:
    """Make the fairness rules apply to an exempt member again."""
    view = _client(home).post("/supernode/unexempt", member=member)
    print_json(view) if as_json else say(f"{view['name']} ({view['id']}) is served by its record again.")


@app.command()
def evidence(member: MemberArgument, as_json: JsonFlag = False, home: Home = None) -> None:
    """Show why a member is served or refused. This lists its counters, recent decisions and ratings."""
    view = _client(home).post("/supernode/evidence", member=member)
    if as_json:
        print_json(view)
        return
    say(f"{view['name']} ({view['id']}) is told:", *(f"  {line}" for line in view["standing"]["explanation"]))
    if abused := view.get("walked_away_from"):
        say("", *_abuse_lines(abused, f"{view['name']} is one of them"))
    if lending := view.get("lending"):
        _say_lending(lending)
    counters = [
        (name, f"{value:,.0f}")
        for name, value in view["counters"].items()
        if round(value) and name != "first_download"
    ]
    _section("Counters", ["counter", ">value"], counters)
    _section("Shares an allowance with", ["id"], [[other] for other in view["household"]])
    _section(
        "Debts", ["to", ">amount"], [(each["name"], size_text(each["amount"])) for each in view["debts"]]
    )
    headers = [">ago", "outcome", "basis", ">chance", ">balance"]
    _section("Recent decisions", headers, [_decision_row(each) for each in view["decisions"]])
    headers = [">ago", "rater", ">credible", "provider", "rating", ">size", "file"]
    _section("Ratings received", headers, [_rating_row(each) for each in view["ratings_received"]])
    _section("Ratings given", headers, [_rating_row(each) for each in view["ratings_given"]])


def _say_lending(lending: dict[str, Any]) -> None:
    say(
        "",
        f"Availability  {lending['availability']:.0%}, the chance of a loan that its balance does not cover",
        f"  kept        {lending['kept']:.0%}; falls if it stops sharing most of what it borrows",
        f"  delivered   {lending['delivered']:.0%}; falls if several members ask it for files in vain",
        f"  solvent     {lending['solvent']:.0%}; falls if its balance is far overdrawn",
        f"Working off   {size_text(lending['working_off'])}, borrowed and shared now",
        f"Missing       {size_text(lending['missing'])}, borrowed and not shared",
    )
    if lending["failed_file"]:
        say(f"Failed check  It lists {lending['failed_file']} and did not send a piece of it.")
    rows = [
        (each["state"], size_text(each["borrowed"]), size_text(each["owed"]), each["file"])
        for each in lending["loans"]
    ]
    title = (
        "Loans" if len(rows) == lending["loan_count"] else f"Loans ({len(rows)} of {lending['loan_count']:,})"
    )
    _section(title, ["state", ">borrowed", ">left", "file"], rows)


def _section(title: str, headers: list[str], rows: Sequence[Sequence[str]]) -> None:
    if rows:
        say("", title)
        print_table(headers, rows)


def _decision_row(decision: dict[str, Any]) -> list[str]:
    return [
        duration_text(decision["ago"]),
        "served" if decision["served"] else "refused",
        decision["basis"],
        f"{decision['probability']:.0%}",
        ("-" if decision["balance"] < 0 else "") + size_text(abs(decision["balance"])),
    ]


def _rating_row(rating: dict[str, Any]) -> list[str]:
    return [
        duration_text(rating["ago"]),
        f"{rating['rater_name']} ({rating['rater'][:8]})",
        f"{rating['credibility']:.2f}",
        f"{rating['provider_name']} ({rating['provider'][:8]})",
        rating["rating"],
        size_text(rating["received"]),
        rating["file"],
    ]


@app.command()
def promote(member: MemberArgument, as_json: JsonFlag = False, home: Home = None) -> None:
    """Make a member's running peer run a supernode too. Needs the root key."""
    view = _client(home).post("/supernode/promote", member=member)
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
    view = _client(home).post("/supernode/revoke", member=supernode)
    print_json(view) if as_json else say(f"Revoked supernode {view['id']}.")


@app.command()
def backup(folder: Path, as_json: JsonFlag = False, home: Home = None) -> None:
    """Copy the keys and the ledger to a new folder. 'supernode run --home' can start from that folder."""
    _client(home).post("/supernode/backup", path=str(absolute(folder)))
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
    _client(home).post("/supernode/root/export", path=str(absolute(file)), remove=remove)
    if is_exposed(absolute(file)):
        warn(f"{PROGRAM}: {exposure_warning(f'the root key in {file}')}")
    print_json({}) if as_json else say(
        f"The root key is in {file}{', and no longer here' if remove else ''}."
    )


@root_app.command("import")
def import_key(file: Path, as_json: JsonFlag = False, home: Home = None) -> None:
    """Give this supernode the root key, from a file that 'supernode root export' wrote."""
    with absolute(file).open(encoding="ascii", errors="replace") as opened:
        _client(home).post("/supernode/root/import", pem=opened.read(_MAX_KEY_SIZE))
    print_json({}) if as_json else say("This supernode has the root key.")


@app.command()
def stop(as_json: JsonFlag = False, home: Home = None) -> None:
    """Stop the daemon, and wait until it has stopped."""
    _client(home).stop("/supernode/stop")
    print_json({}) if as_json else say("Stopped.")


def main() -> None:
    options.run_app(app, PROGRAM)
