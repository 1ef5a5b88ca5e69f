"""Defines the `p2pnode share` commands, and `p2pnode forget-drive`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from nodekit.cli.options import JsonFlag, make_app
from nodekit.cli.output import absolute, print_json, print_table, say
from nodekit.text import size_text
from p2pnode.cli import daemon
from p2pnode.cli.costs import YesFlag, confirm_cost
from p2pnode.cli.options import Home

app = make_app("Choose the folders that you share.", epilog=None)


@app.command()
def add(
    folder: str,
    hidden: Annotated[
        bool | None,
        typer.Option(
            "--hidden/--no-hidden", help="Share hidden files too, such as .git. Default: as before, or no."
        ),
    ] = None,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Share a folder from now on."""
    choice = {} if hidden is None else {"hidden": hidden}
    share = daemon(home).post("/shares", folder=str(absolute(Path(folder))), **choice)
    note = f" It is offline for now: {share['problem']}" if share["offline"] else ""
    print_json(share) if as_json else say(f"Sharing {share['path']} as {share['name']}.{note}")


@app.command()
def remove(
    folder: Annotated[str, typer.Argument(help="The folder, or the name that it is shared as.")],
    yes: YesFlag = False,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Stop sharing a folder. Its files stay where they are."""
    client, path = daemon(home), str(absolute(Path(folder)))
    confirm_cost(client, "/shares/remove", yes=yes, folder=path, name=folder)
    share = client.post("/shares/remove", folder=path, name=folder)
    print_json(share) if as_json else say(f"No longer sharing {share['name']}.")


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
