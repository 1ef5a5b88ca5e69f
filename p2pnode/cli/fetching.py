"""Defines the commands that start, list, control and rate downloads."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from nodekit.cli.options import JsonFlag
from nodekit.cli.output import absolute, print_json, print_table, say, warn
from nodekit.client import Client
from nodekit.errors import RefusedError, UserError
from nodekit.text import counted, printable, size_text
from p2pnode.cli import daemon
from p2pnode.cli.costs import YesFlag, confirm_cost
from p2pnode.cli.options import Home

_FAILURES_SHOWN = 20
_TITLE_WIDTH = 30

Job = dict[str, Any]
Number = Annotated[int, typer.Argument(min=0, help="The download's number in 'p2pnode transfers'.")]
Rate = Annotated[
    str | None, typer.Option(metavar="SIZE", help="Bytes per second, such as 20MiB. 0 means no limit.")
]


def get(
    target: Annotated[
        str,
        typer.Argument(
            metavar="ID|NUMBER|MAGNET|PEER:FOLDER",
            help="What to download. NUMBER is a result of the latest search.",
        ),
    ],
    output: Annotated[
        str | None,
        typer.Option(
            "-o", "--output", metavar="DIR", help="Save in this folder instead of the downloads folder."
        ),
    ] = None,
    no_wait: Annotated[
        bool, typer.Option("--no-wait", help="Queue the download and return at once.")
    ] = False,
    no_retry: Annotated[
        bool,
        typer.Option(
            "--no-retry", help="Do not keep trying: exit with 3 if refused, or 1 if nobody can send the file."
        ),
    ] = False,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Download a file or a folder, and show progress until it ends."""
    client = daemon(home)
    job = client.post(
        "/downloads",
        target=target,
        output=None if output is None else str(absolute(Path(output))),
        retry=not no_retry,
    )
    if not no_wait:
        try:
            _follow(client, job)
        except KeyboardInterrupt:
            warn(f"The download goes on in the daemon; 'p2pnode cancel {job['id']}' stops it.")
            raise
    job = client.get(f"/downloads/{job['id']}")
    if as_json:
        print_json(job)
    elif job["state"] == "running":
        say(f"Queued as download {job['id']}. 'p2pnode transfers' shows how it goes.")
    elif job["state"] == "paused":
        raise UserError(f"the download was paused; 'p2pnode resume {job['id']}' goes on with it")
    elif len(job["files"]) == 1:
        say(f"Saved {job['files'][0]['path']} ({size_text(job['received'])}).")
    elif job["files"] or job["state"] == "done":
        files = counted(len(job["files"]), "file")
        say(f"Saved {files} ({size_text(job['received'])}) in {job['destination']}.")
    _raise_failure(job)


def _follow(client: Client, job: Job) -> None:
    with _progress(job["title"]) as show:
        told = ""
        while job["state"] == "running":
            # Compare only the text before the semicolon, because a refusal's numbers change with each try.
            if job["problem"] and (cause := job["problem"].partition(";")[0]) != told:
                warn(f"Waiting: {job['problem']}")
                told = cause
            show(job)
            job = client.get(f"/downloads/{job['id']}/progress")


@contextlib.contextmanager
def _progress(title: str) -> Iterator[Callable[[Job], None]]:
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.DownloadColumn(binary_units=True),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.fields[detail]}", markup=False),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, speed_estimate_period=5
    ) as bar:
        task = bar.add_task(printable(title)[:_TITLE_WIDTH], total=None, detail="")

        def show(job: Job) -> None:
            files = f"{job['files_done']}/{job['file_count']} files" if job["file_count"] > 1 else ""
            detail = files or counted(len(job["sources"]), "source")
            bar.update(task, total=job["size"] or None, completed=job["received"], detail=detail)

        yield show


def _raise_failure(job: Job) -> None:
    if job["file_count"] > 1:
        for file in job["failed"][:_FAILURES_SHOWN]:
            warn(printable(f"{file['path']}: {file['error']}"))
    if job["state"] == "refused":
        raise RefusedError(job["problem"])
    if job["state"] in ("failed", "cancelled", "paused"):
        raise UserError(f"{printable(job['title'])}: {job['problem'] or job['state']}")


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
            (u["member"][:8], u["state"], size_text(u["sent"]), size_text(u["size"]), u["path"])
            for u in view["uploads"]
        ]
        print_table(["to", "state", ">sent", ">size", "upload"], rows)


def _download_row(job: Job) -> tuple[object, ...]:
    sources = ", ".join(source["name"] for source in job["sources"])
    state = "waiting" if job["state"] == "running" and not sources else job["state"]
    done = job["received"] / job["size"] if job["size"] else job["state"] == "done"
    note = f"from {sources}" if sources else job["problem"].partition("\n")[0]
    return job["id"], state, f"{done:.0%}", size_text(job["size"]), job["title"], note


def pause(number: Number, as_json: JsonFlag = False, home: Home = None) -> None:
    """Stop a download for now, and keep what has arrived."""
    job = daemon(home).post(f"/downloads/{number}/pause")
    print_json(job) if as_json else say(f"{job['title']}: {job['state']}.")


def resume(number: Number, as_json: JsonFlag = False, home: Home = None) -> None:
    """Continue a paused download, or try a failed one again."""
    job = daemon(home).post(f"/downloads/{number}/resume")
    print_json(job) if as_json else say(f"{job['title']}: {job['state']}.")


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


COMMANDS = (get, transfers, pause, resume, cancel, limit, rate)
