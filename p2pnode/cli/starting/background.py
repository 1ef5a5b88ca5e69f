"""Starts the daemon in the background, if none is running."""

import contextlib
import os
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from nodekit.cli.output import absolute, home_folder, warn
from nodekit.client import Client
from nodekit.errors import NoDaemonError, UsageError, UserError
from nodekit.storage.home import make_private_folder
from p2pnode.cli import PROGRAM
from p2pnode.cli.starting.units import Unit, daemon_command, systemctl

LOG_FILE = "daemon.log"
_LONGEST_LOG = 5 << 20  # bytes; a longer log is set aside at the next start
_START_TIME, _POLL = 120.0, 0.05
_TAKEN = "a daemon already runs"


def answers(client: Client) -> bool:
    try:
        client.get("/status")
    except NoDaemonError:
        return False
    return True


def await_answer(client: Client, has_failed: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + _START_TIME
    while not answers(client):
        if has_failed() or time.monotonic() > deadline:
            return False
        time.sleep(_POLL)
    return True


def running_daemon(home: Path | None, flags: Sequence[str] = ()) -> Client:
    """Return a client of the home's daemon, which is started first if need be. It founds no network by itself."""
    folder = home_folder(home, PROGRAM)
    client, unit = Client(folder, PROGRAM), Unit(folder)
    if answers(client):
        if flags:
            warn(f"The peer is running already, so {flags[0]} has no effect; 'p2pnode stop' stops it.")
        return client
    if unit.file.exists() and not flags:
        with contextlib.suppress(UserError):
            systemctl("start", unit.name)
            if await_answer(client, lambda: not unit.says("is-active")):
                warn("Started the peer's service.")
                return client
    _detach(folder, client, flags)
    return client


def _environment() -> dict[str, str]:
    """Return our environment, with a download folder that means the same from the daemon's working folder."""
    return {
        name: str(absolute(Path(value))) if name.upper() == "P2PNODE_DOWNLOADS" and value else value
        for name, value in os.environ.items()
    }


def _detach(home: Path, client: Client, flags: Sequence[str]) -> None:
    make_private_folder(home)
    path = home / LOG_FILE
    if path.exists() and path.stat().st_size > _LONGEST_LOG:
        path.replace(home / f"{LOG_FILE}.old")
    with open(path, "ab", opener=lambda name, mode: os.open(name, mode, 0o600)) as log:
        start = log.tell()
        process = subprocess.Popen(
            [*daemon_command(home), *flags],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            # Not this command's folder, which may be on a drive that the user wants to unplug.
            cwd=users if os.path.isdir(users := os.path.expanduser("~")) else home,
            env=_environment(),
            start_new_session=True,
        )

    def last_words() -> str:
        return path.read_bytes()[start:].decode(errors="replace").strip().rpartition("\n")[2]

    # If another daemon has taken the home meanwhile, it will answer in a moment.
    if not await_answer(client, lambda: process.poll() is not None and _TAKEN not in last_words()):
        problem = last_words().removeprefix(f"{PROGRAM}: ") or "it does not answer"
        kind = UsageError if process.returncode == UsageError.exit_code else UserError
        raise kind(f"the daemon did not start: {problem} (its log is {path})")
    warn("Started the peer in the background; 'p2pnode stop' stops it.")
