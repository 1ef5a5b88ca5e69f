"""Defines the commands that find members, files and what is new."""

import re
from typing import Annotated, Any

import typer

from nodekit.cli.options import JsonFlag
from nodekit.cli.output import print_json, print_table, say, warn
from nodekit.client import Client
from nodekit.errors import UsageError, UserError
from nodekit.text import counted, duration_text, size_text
from p2pnode.cli import daemon
from p2pnode.cli.options import Home

_PROVIDERS_SHOWN = 3
_FILE_KEYS = ("id", "name", "path", "size", "magnet", "warnings", "number", "providers")
_FOLDER_KEYS = ("number", "name", "path", "files", "size", "providers")
_FORGIVEN = (
    "There are few exact matches or none, so a typing error was forgiven and similar names are listed."
)
_FROM_AN_EARLIER_RELEASE = {"folders": [], "notes": [], "more": False, "forgiven": False}
_CUT_OFF = "The list is cut off. 'p2pnode search --more' continues it, and these numbers stay valid."

SizeOption = Annotated[str | None, typer.Option(metavar="SIZE", help="Such as 10MB or 2GiB.")]


def search(
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="WORD...", help="Words in a name, in its folders' names or in its tags."),
    ] = None,
    ext: Annotated[list[str] | None, typer.Option(help="Only this extension. Repeatable.")] = None,
    min_size: SizeOption = None,
    max_size: SizeOption = None,
    folders: Annotated[bool, typer.Option("--folders", help="List only folders.")] = False,
    files: Annotated[
        bool, typer.Option("--files", help="List every file that matches, and no folders.")
    ] = False,
    limit: Annotated[int, typer.Option(min=1, max=500, help="How many results to show, up to 500.")] = 100,
    more: Annotated[bool, typer.Option("--more", help="Continue the latest search.")] = False,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Search what the other members share.

    All words must match, in any order, and each may be only a beginning. Write -word to exclude a word, and
    '"two words"' for a phrase. With --ext or a size, no word is needed. --json lists files, unless --folders is
    given too.
    """
    if unknown := [word for word in words or () if word.startswith("--")]:
        raise UsageError(f"search has no option {unknown[0]}; one dash excludes a word")
    if folders and files:
        raise UsageError("give either --folders or --files; without them, a search lists both")
    text = " ".join(words or ())
    if more and (ext or min_size or max_size):
        raise UsageError(
            "--more continues the latest search with its own filters; to change them, search again"
        )
    if more:
        answer = daemon(home).post("/search/more", text=text or None, limit=limit)
    else:
        extensions = [part.strip() for given in ext or () for part in given.split(",")]
        query = {
            "text": text,
            "extensions": extensions,
            "min_size": min_size,
            "max_size": max_size,
            "limit": limit,
        }
        answer = _search(daemon(home), query, "folders" if folders else None if files or as_json else "all")
    if answer["partial"]:
        warn("These results are partial: a supernode did not answer, so its members' files may be missing.")
    for note in answer["notes"]:
        warn(note)
    if as_json:
        _print_json_results(answer, of_folders=folders)
    else:
        _print_results(answer, is_continued=more)


def _search(client: Client, query: dict[str, Any], kind: str | None) -> dict[str, Any]:
    """Search, also through a daemon of an earlier release that is still running, and knows only files."""
    try:
        answer: dict[str, Any] = client.post("/search", **query, kind=kind)
    except UsageError as error:
        if "option kind" not in str(error):
            raise
        if kind == "folders":
            raise UserError(
                "the running daemon is of an earlier release, which finds no folders; start it again"
            ) from error
        answer = client.post("/search", **query)
    answer["results"] = [{"tags": None, "forgiven": False} | each for each in answer["results"]]
    return _FROM_AN_EARLIER_RELEASE | answer


def _print_json_results(answer: dict[str, Any], *, of_folders: bool) -> None:
    if answer["forgiven"]:
        warn(_FORGIVEN)
    if answer["more"]:
        warn(_CUT_OFF)
    listed = [{key: each[key] for key in _FOLDER_KEYS} for each in answer["folders"]]
    if not of_folders:
        listed += [
            {key: each[key] for key in _FILE_KEYS}
            | {"partial": answer["partial"]}
            | {key: each[key] for key in ("tags", "forgiven") if each[key]}
            for each in answer["results"]
        ]
    print_json(listed)


def _print_results(answer: dict[str, Any], *, is_continued: bool) -> None:
    found = sorted(answer["results"] + answer["folders"], key=lambda each: each["number"])
    if answer["forgiven"]:
        say(
            _FORGIVEN + ("" if all(each["forgiven"] for each in found) else " They are marked [similar]."), ""
        )
    if found:
        is_mixed = not all(each["forgiven"] for each in found)
        rows = [
            (
                each["number"],
                size_text(each["size"]),
                _providers(each["providers"]),
                _described(each) + "  [similar]" * (is_mixed and each["forgiven"]) + _warnings(each),
            )
            for each in found
        ]
        print_table([">#", ">size", "from", "path"], rows)
        say("", f"{counted(len(found), 'result')}. Download one with 'p2pnode get NUMBER'.")
        if answer["folders"]:
            say("A folder's number fetches all of it. To pick among the files, search with --files.")
    else:
        say(
            "No further results."
            if is_continued
            else "Nothing found among the other members that are online. Try fewer words."
        )
    if answer["more"]:
        say(_CUT_OFF)


def _described(row: dict[str, Any]) -> str:
    """Return a file's or a folder's path, with its tags unless the path says the same."""
    path = f"{row['path']}/  ({counted(row['files'], 'file')})" if "files" in row else row["path"]
    words = re.findall(r"\w+", (row["tags"] or "").casefold())
    return path if all(word in path.casefold() for word in words) else f"{path}  [{row['tags']}]"


def _providers(providers: list[dict[str, Any]]) -> str:
    shown = ", ".join(
        f"{each['name']} ({each['authenticity']:+.2f})" for each in providers[:_PROVIDERS_SHOWN]
    )
    return shown + (
        f" and {len(providers) - _PROVIDERS_SHOWN} more" if len(providers) > _PROVIDERS_SHOWN else ""
    )


def _warnings(row: dict[str, Any]) -> str:
    return "".join(f"  [warning: {warning}]" for warning in row["warnings"])


def recent(as_json: JsonFlag = False, home: Home = None) -> None:
    """List the folders that other members have shared lately, and those that are fetched most."""
    view = daemon(home).get("/recent?numbered=true")
    for note in view["notes"]:
        warn(note)
    if as_json:
        print_json(view)
        return
    for title, key, header, cell in (
        ("Shared lately:", "new", ">shared", _age_text),
        ("Fetched most:", "popular", ">fetched by", _fetchers_text),
    ):
        if view[key]:
            rows = [
                (
                    row["number"],
                    cell(row),
                    size_text(row["size"]),
                    row["shared_by"],
                    _described(row) + _newest(row) * (key == "new"),
                )
                for row in view[key]
            ]
            say(title)
            print_table([">#", header, ">size", "from", "folder"], rows)
            say("")
    if view["new"] or view["popular"]:
        say("Download a folder with 'p2pnode get NUMBER'.")
    elif not view["notes"]:
        say("Nothing is new among the other members that are online.")


def _newest(folder: dict[str, Any]) -> str:
    return f"  [newest: {folder['latest']}]" if folder["latest"] and not folder["tags"] else ""


def _age_text(folder: dict[str, Any]) -> str:
    return "just now" if folder["age"] < 120 else f"{duration_text(folder['age'])} ago"


def _fetchers_text(folder: dict[str, Any]) -> str:
    return counted(folder["fetchers"], "member")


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
        rows += [(size_text(file["size"]), "", file["path"] + _warnings(file)) for file in view["files"]]
        print_table([">size", ">files", "path"], rows)
        say("", f"Download a folder or a file with 'p2pnode get {peer}:PATH'.")


COMMANDS = (recent, peers, browse)
