"""Defines the command that plays a download while it arrives."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer

from nodekit.cli.browser import has_screen, open_in_browser
from nodekit.cli.options import JsonFlag
from nodekit.cli.output import absolute, print_json, say, warn
from nodekit.client import Client
from nodekit.text import counted
from p2pnode.cli import daemon
from p2pnode.cli.options import Home
from p2pnode.playing.media import media_type

_FIRST_POLL, _LONGEST_POLL = 0.02, 1.0

Playing = dict[str, Any]


def play(
    target: Annotated[
        str,
        typer.Argument(
            metavar="ID|NUMBER|MAGNET|PEER:FOLDER",
            help="What to play. NUMBER is a result of the latest search. A folder's tracks play in order.",
        ),
    ],
    only_print: Annotated[
        bool, typer.Option("--print", help="Print the address for a player, and start none.")
    ] = False,
    player: Annotated[
        str | None,
        typer.Option(metavar="COMMAND", help="Run this player on the address, and wait until it ends."),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "-o", "--output", metavar="DIR", help="Save in this folder instead of the downloads folder."
        ),
    ] = None,
    no_retry: Annotated[
        bool,
        typer.Option(
            "--no-retry", help="Do not keep trying: exit with 3 if refused, or 1 if nobody can send the file."
        ),
    ] = False,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Download a file or a folder, and play it while it arrives."""
    from p2pnode.playing import players

    chosen = None if player is None else players.chosen_player(player)
    client, only_print = daemon(home), only_print or as_json
    client.get("/media")  # a daemon of an earlier release fails here, before it has queued anything
    job = client.post(
        "/downloads",
        target=target,
        output=None if output is None else str(absolute(Path(output))),
        retry=not no_retry,
    )["id"]
    try:
        playing = _wait_for_start(client, job, is_patient=no_retry or not only_print)
    except KeyboardInterrupt:
        warn(f"The download goes on in the daemon; 'p2pnode cancel {job}' stops it.")
        raise
    if playing["left_out"]:
        warn(f"Only the first {counted(len(playing['tracks']), 'track')} are in the playlist.")
    if as_json:
        print_json({"url": playing["url"], "id": job, "tracks": playing["tracks"]})
    elif only_print:
        say(playing["url"])
    elif chosen:
        players.run_player(chosen, playing["url"])
    else:
        _open(playing, job)


def _wait_for_start(client: Client, job: int, *, is_patient: bool) -> Playing:
    """Wait until the first track arrives. Unless `is_patient`, stop once it has an address and must wait."""
    told, pause = "", _FIRST_POLL
    while not (playing := client.post(f"/downloads/{job}/play"))["ready"]:
        # Compare only the text before the semicolon, because a refusal's numbers change with each try.
        if playing["problem"] and (cause := playing["problem"].partition(";")[0]) != told:
            warn(f"Waiting: {playing['problem']}")
            told = cause
        if told and playing["url"] and not is_patient:
            break
        time.sleep(pause)
        pause = min(1.2 * pause, _LONGEST_POLL)
    return dict(playing)


def _open(playing: Playing, job: int) -> None:
    from p2pnode.playing.players import start_player

    url, first, count = playing["url"], playing["tracks"][0], len(playing["tracks"])
    what = (
        first["name"] if count == 1 else counted(count, "picture" if first["kind"] == "picture" else "track")
    )
    goes_on = f"It is download {job}, which goes on if you stop playing."
    if (first_type := media_type(first["name"])) is None:
        obstacle = f"By its name, {what} is not audio, video or a picture, so no player was started."
    elif not has_screen():
        obstacle = "There is no screen here, so no player was started; --player runs one on this terminal."
    elif first["kind"] == "picture" and count == 1 and open_in_browser(url):
        say(f"Showing {what} in your browser. {goes_on}")
        return
    # Picture viewers open only files, so pictures go to the player of videos.
    elif name := start_player(
        url, "video/mp4" if first["kind"] == "picture" else first_type, is_playlist=count > 1
    ):
        say(f"Playing {what} in {name}. {goes_on}")
        return
    elif count == 1 and open_in_browser(url):
        warn("No media player was found, so your browser plays it. mpv and VLC play more formats.")
        say(f"Playing {what} in your browser. {goes_on}")
        return
    else:
        obstacle = "No media player was found. Install mpv or VLC, or play it on the page: 'p2pnode open'."
    warn(f"{obstacle}\nThe download goes on as number {job}. A player can open this address:")
    say(url)
