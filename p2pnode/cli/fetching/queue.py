"""Defines the commands that list, control and rate downloads."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from nodekit.cli.options import JsonFlag
from nodekit.cli.output import print_json, print_table, say
from nodekit.cli.questions import YesFlag
from nodekit.errors import UsageError
from nodekit.text import counted, size_text
from p2pnode.cli import daemon
from p2pnode.cli.costs import confirm_cost
from p2pnode.cli.options import Home

Job = dict[str, Any]
_NUMBER = typer.Argument(min=0, help="The download's number in 'p2pnode transfers'.")
Number = Annotated[int, _NUMBER]
OptionalNumber = Annotated[int | None, _NUMBER]
All = Annotated[bool, typer.Option("--all", help="Apply to every running or paused download.")]
Rate = Annotated[
    str | None, typer.Option(metavar="SIZE", help="Bytes per second, such as 20MiB. 0 means no limit.")
]


def transfers(as_json: JsonFlag = False, home: Home = None) -> None:
    """List downloads and current uploads."""
    view = daemon(home).get("/transfers")
    if as_json:
        print_json(view)
        return
    if not view["downloads"] and not view["uploads"]:
        say("No transfers.")
    if view["downloads"]:
        print_table(
            [">#", "state", ">done", ">size", "download", "note"], map(_download_row, view["downloads"])
        )
    if view["downloads"] and view["uploads"]:
        say("")
    if view["uploads"]:
        rows = [
            (
                u.get("name") or u["member"][:8],
                u["state"],
                size_text(u["sent"]),
                size_text(u["size"]),
                u["path"],
            )
            for u in view["uploads"]
        ]
        print_table(["to", "state", ">sent", ">size", "upload"], rows)


def _download_row(job: Job) -> tuple[object, ...]:
    sources = ", ".join(source["name"] for source in job["sources"])
    is_waiting = job["state"] == "running" and (job["problem"] or not (sources or job.get("activity")))
    state = "waiting" if is_waiting else job["state"]
    done = job["received"] / job["size"] if job["size"] else job["state"] == "done"
    note = job["problem"].partition("\n")[0] or (f"from {sources}" if sources else job.get("activity", ""))
    if job.get("at_front"):
        note = f"at the front; {note}" if note else "at the front"
    return job["id"], state, f"{done:.0%}", size_text(job["size"]), job["title"], note


def pause(
    number: OptionalNumber = None, every: All = False, as_json: JsonFlag = False, home: Home = None
) -> None:
    """Stop a download for now, and keep what has arrived."""
    _order("pause", number, every=every, as_json=as_json, home=home)


def resume(
    number: OptionalNumber = None, every: All = False, as_json: JsonFlag = False, home: Home = None
) -> None:
    """Continue a paused download, or try a failed one again."""
    _order("resume", number, every=every, as_json=as_json, home=home)


def _order(verb: str, number: int | None, *, every: bool, as_json: bool, home: Path | None) -> None:
    if every == (number is not None):
        raise UsageError(f"{verb} takes either a download's number or --all")
    answer = daemon(home).post(f"/downloads/{verb}" if every else f"/downloads/{number}/{verb}")
    if as_json:
        print_json(answer)
    elif every:
        say(f"{verb.title()}d {counted(len(answer), 'download')}.")
    else:
        say(f"{answer['title']}: {answer['state']}.")


def front(number: Number, as_json: JsonFlag = False, home: Home = None) -> None:
    """Move a download to the front. Other files from the same members wait until it has arrived."""
    job = daemon(home).post(f"/downloads/{number}/front")
    print_json(job) if as_json else say(f"{job['title']}: at the front.")


def limit(upload: Rate = None, download: Rate = None, as_json: JsonFlag = False, home: Home = None) -> None:
    """Show or change the speed limits. A change applies at once, and is remembered."""
    limits = daemon(home).post("/limits", upload_limit=upload, download_limit=download)
    if as_json:
        print_json(limits)
        return
    for way in ("upload", "download"):
        rate = limits[f"{way}_limit"]
        say(f"{way.title():<9} {f'{size_text(rate)}/s' if rate else 'no limit'}")


def cancel(number: Number, yes: YesFlag = False, as_json: JsonFlag = False, home: Home = None) -> None:
    """Stop a download, and delete its unfinished files."""
    client, route = daemon(home), f"/downloads/{number}/cancel"
    confirm_cost(client, route, yes=yes)
    job = client.post(route)
    left = job["problem"] if "unfinished files" in job["problem"] else "no unfinished file is left"
    print_json(job) if as_json else say(f"{job['title']}: {job['state']}; {left}.")


class Rating(StrEnum):
    good = "good"
    fake = "fake"


def rate(
    target: Annotated[
        str, typer.Argument(metavar="ID", help="A file's ID, its link, or its number in the latest search.")
    ],
    rating: Rating,
    yes: YesFlag = False,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Say whether a download is what its name promised.

    Your rating replaces the automatic one for the members that sent the file. You stop sharing a file that
    you rate fake.
    """
    client = daemon(home)
    if rating is Rating.fake:
        confirm_cost(client, "/ratings", yes=yes, target=target)
    answer = client.post("/ratings", target=target, rating=rating.value)
    if as_json:
        print_json(answer)
    elif not answer["transfers"]:
        say(f"Rated {rating.value}, on this node only: the network has no transfer of it to rate.")
    else:
        later = "" if answer["delivered"] else " The rating will be sent when a supernode is back."
        say(f"Rated {rating.value}, for {counted(answer['transfers'], 'transfer')}.{later}")
