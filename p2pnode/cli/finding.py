"""Defines the commands that find members and files."""

from typing import Annotated, Any

import typer

from nodekit.cli.options import JsonFlag
from nodekit.cli.output import print_json, print_table, say, warn
from nodekit.errors import UsageError
from nodekit.text import counted, size_text
from p2pnode.cli import daemon
from p2pnode.cli.options import Home

_PROVIDERS_SHOWN = 3

SizeOption = Annotated[str | None, typer.Option(metavar="SIZE", help="Such as 10MB or 2GiB.")]


def search(
    words: Annotated[
        list[str],
        typer.Argument(metavar="WORD...", help="Words in the file's name or in its folders' names."),
    ],
    ext: Annotated[list[str] | None, typer.Option(help="Only this extension. Repeatable.")] = None,
    min_size: SizeOption = None,
    max_size: SizeOption = None,
    limit: Annotated[int, typer.Option(help="How many results to show, up to 500.")] = 100,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Search what the other members share.

    All words must match, in any order. The last word may be incomplete. Write -word to exclude a word.
    """
    if unknown := [word for word in words if word.startswith("--")]:
        raise UsageError(f"search has no option {unknown[0]}; one dash excludes a word")
    extensions = [part.strip() for given in ext or () for part in given.split(",")]
    answer = daemon(home).post(
        "/search",
        text=" ".join(words),
        extensions=extensions,
        min_size=min_size,
        max_size=max_size,
        limit=limit,
    )
    results = answer["results"]
    if answer["partial"]:
        warn("These results are partial: a supernode did not answer, so its members' files may be missing.")
    if as_json:
        print_json([result | {"partial": answer["partial"]} for result in results])
    elif not results:
        say("Nothing found among the other members that are online.")
    else:
        rows = [
            (r["number"], size_text(r["size"]), _providers(r["providers"]), _flagged(r, "path"))
            for r in results
        ]
        print_table([">#", ">size", "from", "path"], rows)
        say("", f"{counted(len(results), 'result')}. Download one with 'p2pnode get NUMBER'.")


def _providers(providers: list[dict[str, Any]]) -> str:
    shown = ", ".join(
        f"{each['name']} ({each['authenticity']:+.2f})" for each in providers[:_PROVIDERS_SHOWN]
    )
    return shown + (
        f" and {len(providers) - _PROVIDERS_SHOWN} more" if len(providers) > _PROVIDERS_SHOWN else ""
    )


def _flagged(file: dict[str, Any], key: str) -> str:
    return str(file[key]) + "".join(f"  [warning: {warning}]" for warning in file["warnings"])


def peers(as_json: JsonFlag = False, home: Home = None) -> None:
    """List the other members that are online.

    The column 'authentic' shows how others rated a member's uploads, from -1 to +1. If this peer has
    neighbours, which are members that relay searches when there is no supernode, a second table shows how
    each behaves.
    """
    listed = daemon(home).get("/peers")
    if as_json:
        print_json(listed)
    elif not listed:
        say("Nobody else is online.")
    else:
        rows = [
            (p["name"], p["id"][:8], f"{p['files']:,}", size_text(p["size"]), f"{p['authenticity']:+.2f}")
            for p in listed
        ]
        print_table(["name", "id", ">files", ">size", ">authentic"], rows)
        _show_neighbours([p for p in listed if p["neighbour"]])


def _show_neighbours(neighbours: list[dict[str, Any]]) -> None:
    if not neighbours:
        return
    rows = [
        (p["name"], *p["neighbour"]["counters"].values(), p["neighbour"]["verdict"], p["neighbour"]["action"])
        for p in neighbours
    ]
    say("", "Neighbours in the mesh:")
    print_table(
        ["name", ">asked", ">relayed", ">hits", ">hits relayed", ">answered", ">notify", "verdict", "action"],
        rows,
    )
    for p in neighbours:
        if p["neighbour"]["action"] != "none":
            say(f"{p['name']}: {p['neighbour']['evidence']}.")


def browse(
    peer: Annotated[str, typer.Argument(help="A member's name, or the start of its ID.")],
    folder: Annotated[str, typer.Argument(help="One of its folders, such as music/jazz.")] = "",
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """List one of a member's folders."""
    if ":" in peer and not folder:
        peer, folder = peer.split(":", 1)
    view = daemon(home).post("/browse", peer=peer, folder=folder)
    if as_json:
        print_json(view)
    elif not view["folders"] and not view["files"]:
        say(f"{peer} shares nothing.")
    else:
        rows = [
            (size_text(each["size"]), f"{each['files']:,}", each["path"] + "/") for each in view["folders"]
        ]
        rows += [(size_text(file["size"]), "", _flagged(file, "path")) for file in view["files"]]
        print_table([">size", ">files", "path"], rows)
        say("", f"Download a folder or a file with 'p2pnode get {peer}:PATH'.")


COMMANDS = (peers, browse)
