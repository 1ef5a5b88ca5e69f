"""Defines the `p2pnode share` commands, and `p2pnode forget-drive`."""

import os
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlencode

import typer

from nodekit.cli.options import JsonFlag, make_app
from nodekit.cli.output import absolute, print_json, print_table, say
from nodekit.cli.questions import YesFlag
from nodekit.client import Client
from nodekit.errors import UserError
from nodekit.text import size_text
from p2pnode.cli import daemon
from p2pnode.cli.costs import confirm_cost
from p2pnode.cli.options import Home

app = make_app("Choose the folders and files that you share.", epilog=None)


@app.command()
def add(
    folder: Annotated[str, typer.Argument(help="A folder, or one file.")],
    hidden: Annotated[
        bool | None,
        typer.Option(
            "--hidden/--no-hidden", help="Share hidden files too, such as .git. Default: as before, or no."
        ),
    ] = None,
    yes: YesFlag = False,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Share a folder, or one file, from now on."""
    client, choice = daemon(home), {} if hidden is None else {"hidden": hidden}
    body = {"folder": str(absolute(Path(folder))), **choice}
    confirm_cost(client, "/shares", yes=yes, **body)
    share = client.post("/shares", **body)
    with_hidden = (
        ", with its hidden files" if share.get("hidden") else ", without hidden files" * (hidden is False)
    )
    note = f" It is offline for now: {share['problem']}" if share["offline"] else ""
    print_json(share) if as_json else say(f"Sharing {share['path']} as {share['name']}{with_hidden}.{note}")


@app.command()
def remove(
    folder: Annotated[str, typer.Argument(help="The folder or file, or the path that it is shared as.")],
    yes: YesFlag = False,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Stop sharing a folder or a file, even one within a share. Nothing is deleted."""
    client, path = daemon(home), str(absolute(Path(folder)))
    confirm_cost(client, "/shares/remove", yes=yes, folder=path, name=folder)
    share = client.post("/shares/remove", folder=path, name=folder)
    print_json(share) if as_json else say(share.get("message") or f"No longer sharing {share['name']}.")


Targets = Annotated[
    list[str],
    typer.Argument(
        metavar="PATH|PATTERN...", help="A file or folder, or a gitignore pattern such as '*.iso'."
    ),
]


@app.command()
def exclude(targets: Targets, yes: YesFlag = False, as_json: JsonFlag = False, home: Home = None) -> None:
    """Leave something out of the shares, now and in future.

    A pattern applies to every share, unless it starts with one share's name, as 'Photos/**/*.raw' does.
    """
    client = daemon(home)
    for target in targets:
        confirm_cost(client, "/shares/exclude", yes=yes, target=target, folder=os.getcwd())
    _change_rules(client, "/shares/exclude", targets, as_json)


@app.command()
def include(targets: Targets, as_json: JsonFlag = False, home: Home = None) -> None:
    """Undo an exclusion, or share something that is left out by a wider rule or by default."""
    _change_rules(daemon(home), "/shares/include", targets, as_json)


def _change_rules(client: Client, route: str, targets: list[str], as_json: bool) -> None:
    changes = []
    for target in targets:
        changes.append(client.post(route, target=target, folder=os.getcwd()))
        if not as_json:
            say(changes[-1]["message"])
    if as_json:
        print_json(changes)


@app.command()
def rules(as_json: JsonFlag = False, home: Home = None) -> None:
    """List what you have excluded or included. The last rule that matches a file decides."""
    rules = daemon(home).get("/shares/rules")
    if as_json:
        print_json(rules)
    elif not rules:
        say("There are no rules. 'p2pnode share exclude PATH|PATTERN' adds one.")
    else:
        say(*(f"{'include' if rule['include'] else 'exclude'} {rule['text']}" for rule in rules))


@app.command()
def skipped(
    name: Annotated[str, typer.Argument(help="The share's name or folder.")],
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """List what a share leaves out and why, up to 20 entries for each folder."""
    client = daemon(home)
    shares, path = client.get("/shares"), os.path.realpath(absolute(Path(name)))
    known = {share["path"]: share["name"] for share in shares} | {
        share["name"]: share["name"] for share in shares
    }
    if (name := known.get(name) or known.get(path) or name) == "Downloaded":
        raise UserError(
            "downloads are left out only if you edit or exclude them; 'p2pnode share rules' lists the rules"
        )
    if name not in known:
        raise UserError(f"there is no share named {name}; 'p2pnode share list' shows the names")
    entries = client.get(f"/shares/skipped?{urlencode({'name': name})}")
    if as_json:
        print_json(entries)
    elif not entries:
        say(f"Nothing in {name} is left out.")
    else:
        print_table(["reason", "path"], ((entry["reason"], entry["path"]) for entry in entries))


@app.command("list")
def list_shares(as_json: JsonFlag = False, home: Home = None) -> None:
    """List the shared folders, and what was skipped in each."""
    shares = daemon(home).get("/shares")
    if as_json:
        print_json(shares)
    elif not shares:
        say("Nothing is shared. Add a folder with 'p2pnode share add FOLDER'.")
    else:
        print_table(["name", ">files", ">size", "folder", "note"], map(_row, shares))


def _row(share: dict[str, Any]) -> tuple[str, ...]:
    skipped = ", ".join(f"{count} {why}" for why, count in share["skipped"].items())
    note = f"offline: {share['problem']}" if share["offline"] else skipped and f"skipped: {skipped}"
    if share.get("hidden"):
        note = "; ".join(filter(None, ["with hidden files", note]))
    return (
        share["name"],
        f"{share['files']:,}",
        size_text(share["size"]),
        share["path"] or "(finished downloads)",
        note,
    )


@app.command()
def rescan(as_json: JsonFlag = False, home: Home = None) -> None:
    """Look for changes in the shared folders now. Use this after changes on a network drive."""
    daemon(home).post("/shares/rescan")
    print_json({}) if as_json else say("Scanning. 'p2pnode status' shows when it is done.")


def forget_drive(
    folder: Annotated[str, typer.Argument(metavar="MOUNT-POINT")],
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Stop waiting for a drive that is gone for good.

    The folder where the drive was mounted becomes an ordinary folder again, and shares and downloads continue
    in it.
    """
    daemon(home).post("/drives/forget", folder=str(absolute(Path(folder))))
    print_json({}) if as_json else say(f"No longer waiting for a drive at {folder}.")
