"""Defines `p2pnode get`, which queues downloads and says what they came to, and `p2pnode clear-old`."""

import contextlib
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from nodekit.cli.options import JsonFlag
from nodekit.cli.output import absolute, print_json, say, warn
from nodekit.cli.questions import YesFlag
from nodekit.cli.spelling import quoted
from nodekit.client import Client
from nodekit.errors import NoDaemonError, NotOfferedError, RefusedError, UsageError, UserError
from nodekit.text import counted, printable, size_text
from p2pnode.cli import daemon
from p2pnode.cli.options import Home
from p2pnode.search.numbers import no_such_result

_FAILURES_SHOWN = 20
_TITLE_WIDTH = 30
_RANGE = re.compile(r"([0-9]{1,9})-([0-9]{1,9})")

Job = dict[str, Any]
Output = Annotated[
    str | None,
    typer.Option("-o", "--output", metavar="DIR", help="Use this folder instead of the downloads folder."),
]


def get(
    targets: Annotated[
        list[str],
        typer.Argument(
            metavar="ID|NUMBER|MAGNET|PEER:FOLDER...",
            help="What to download. NUMBER is a result of the latest search, and 4-7 is a range of them.",
        ),
    ],
    output: Output = None,
    no_wait: Annotated[
        bool, typer.Option("--no-wait", help="Queue the download and return at once.")
    ] = False,
    no_retry: Annotated[
        bool,
        typer.Option(
            "--no-retry", help="Do not keep trying: exit with 3 if refused, or 1 if nobody can send the file."
        ),
    ] = False,
    executable: Annotated[
        bool, typer.Option("--executable", help="Make files executable if they are so at their owner's.")
    ] = False,
    prune: Annotated[
        bool,
        typer.Option("--prune", help="Move files that the folder's owner has removed to the old versions."),
    ] = False,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Download files or folders, and show progress until they end.

    Getting a folder again brings it up to date. Your own files and edits in it are never touched.
    """
    client, groups = daemon(home), list(map(_expand, targets))
    if len(targets) > 1 or isinstance(groups[0], range):
        groups = _checked(client, groups)
    is_one = len(targets) == 1 and not _RANGE.fullmatch(targets[0].strip())
    options = {
        "output": _folder(output),
        "retry": not no_retry,
        "executable": executable or None,
        "prune": prune or None,
    }
    jobs, errors = dict[int, Job](), list[UserError]()
    for group in groups:
        try:
            for target in group:
                job = _queue(client, str(target), options, may_await=no_wait and not no_retry)
                jobs[job["id"]] = job
        except NoDaemonError:
            raise
        except UserError as error:
            errors.append(error)
    try:
        for number, job in jobs.items():
            if not no_wait:
                _follow(client, job)
            jobs[number] = job = client.get(f"/downloads/{number}")
            if not as_json:
                _tell(job)
            errors += _failure(job)
    except KeyboardInterrupt:
        going = " ".join(str(number) for number, job in jobs.items() if job["state"] == "running")
        warn(
            f"The download goes on in the daemon; 'p2pnode cancel {going}' stops it."
            if is_one
            else f"The downloads go on in the daemon, as numbers {going}; 'p2pnode pause --all' stops them."
        )
        raise
    if as_json and (jobs or not is_one):
        print_json(next(iter(jobs.values())) if is_one else list(jobs.values()))
    for problem in errors[:-1]:
        warn(f"p2pnode: {problem}")
    if errors:
        raise errors[-1]


def _expand(target: str) -> range | list[str]:
    if (found := _RANGE.fullmatch(target.strip())) is None:
        return [target]
    if not (numbers := range(int(found[1]), int(found[2]) + 1)):
        raise UsageError(f"the range {found[0]} runs backwards; write {found[2]}-{found[1]}")
    return numbers


def _checked(client: Client, groups: list[range | list[str]]) -> list[range | list[str]]:
    """Return each target once. Raises UsageError before anything is queued, if one of them can mean nothing."""
    try:
        listed: int = client.get("/search/latest")["rows"]
    except NotOfferedError:  # the running daemon is of an earlier release
        return groups
    for group in groups:
        last = str(group[-1]).strip()
        if not (last.isascii() and last.isdigit()) and ":" not in last:
            raise UsageError(
                f"{last!r} is not a number, a range such as 4-7, a file ID, a magnet link or PEER:FOLDER"
            )
        for number in (str(group[0]).strip(), last) if ":" not in last else ():
            if len(number) > 9 or not 1 <= int(number) <= listed:
                raise UsageError(no_such_result(number, listed))
    return [[target] for target in dict.fromkeys(str(each) for group in groups for each in group)]


def _folder(output: str | None) -> str | None:
    return None if output is None else str(absolute(Path(output)))


def _queue(client: Client, target: str, options: Mapping[str, object], *, may_await: bool) -> Job:
    """Queue one target. `await_member` is sent only when needed, since a daemon of an earlier release rejects it."""
    try:
        job: Job = client.post("/downloads", target=target, **options)
    except (UsageError, NoDaemonError):
        raise
    except UserError as error:
        if not may_await:
            raise
        try:
            job = client.post("/downloads", target=target, await_member=True, **options)
        except UsageError:
            raise error from None
    return job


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


def _tell(job: Job) -> None:
    summary, size = job.get("summary") or {}, size_text(job["received"])
    folders, files = summary.get("folders", []), counted(len(job["files"]), "file")
    is_one_folder = len(folders) == 1 and all(
        Path(each["path"]).is_relative_to(folders[0]) for each in job["files"]
    )
    where, findings = folders[0] if is_one_folder else job["destination"], summary.get("findings", {})
    was_there = summary.get("replaced") or summary.get("unchanged") or findings.get("edited")
    if job["state"] == "running":
        say(f"Queued as download {job['id']}. 'p2pnode transfers' shows how it goes.")
    elif job["state"] == "paused":
        return
    elif len(job["files"]) == 1 and not folders:
        say(f"Saved {job['files'][0]['path']} ({size}).")
    elif job["state"] == "done" and is_one_folder and was_there:
        say(f"Updated {where}, which has {files} ({size}).")
    elif job["files"] or job["state"] == "done":
        say(f"Saved {files} ({size}) in {where}.")
    say(*summary.get("lines", ()))
    if findings.get("held_back"):
        say("If you trust them, repeat this command with --executable. It fetches nothing again.")
    if findings.get("removed"):
        say("To move the removed files to the old versions, repeat this command with --prune.")
    if summary.get("replaced") or findings.get("pruned"):
        say(f"To delete the old versions, run 'p2pnode clear-old -o {quoted(job['destination'])}'.")


def _failure(job: Job) -> list[UserError]:
    if job["file_count"] > 1:
        for file in job["failed"][:_FAILURES_SHOWN]:
            warn(printable(f"{file['path']}: {file['error']}"))
    if job["state"] == "refused":
        return [RefusedError(job["problem"])]
    if job["state"] == "paused":
        return [UserError(f"the download was paused; 'p2pnode resume {job['id']}' goes on with it")]
    if job["state"] in ("failed", "cancelled"):
        return [UserError(f"{printable(job['title'])}: {job['problem'] or job['state']}")]
    return []


def clear_old(
    output: Output = None, yes: YesFlag = False, as_json: JsonFlag = False, home: Home = None
) -> None:
    """Delete the old versions that were kept when downloaded folders were brought up to date."""
    client = daemon(home)
    kept = client.post("/old-versions", output=_folder(output))
    what = f"{counted(kept['files'], 'old version')} ({size_text(kept['size'])}) in {kept['path']}"
    if kept["lent"]:
        warn("Some of them may still be on loan to you. Deleting those comes out of your balance.")
    must_ask = (
        kept["files"] and not yes and all(each.isatty() for each in (sys.stdin, sys.stdout, sys.stderr))
    )
    if must_ask and not typer.confirm(printable(f"Delete {what}?"), err=True):
        raise UserError("nothing was changed")
    kept = client.post("/old-versions/clear", output=_folder(output))
    if as_json:
        print_json(kept)
    else:
        say(f"Deleted {what}." if kept["files"] else f"There are no old versions in {kept['path']}.")
