"""Shows a saved file in the host's file manager, and tells whether a browser runs on this host.

The functions block, so call them from a thread.
"""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

import psutil

from nodekit.errors import UserError

_FILE_MANAGER, _OBJECT = "org.freedesktop.FileManager1", "/org/freedesktop/FileManager1"
_START_WAIT = 5.0  # seconds; an opener that is still running by then has become the file manager's window
# Programs that make another host's connection look like a local one, under the same port number.
_FORWARDERS = (
    "ssh",
    "dropbear",
    "socat",
    "docker",
    "rootless",
    "slirp",
    "pasta",
    "kubectl",
    "nginx",
    "caddy",
)


def is_own_program(port: int, to_port: int) -> bool:
    """Say whether a connection within this host comes from a program of this user that is no forwarder."""
    try:
        connections = psutil.net_connections("tcp")
    except psutil.AccessDenied:  # some systems tell only root
        return True
    for each in connections:
        if each.pid and each.laddr and each.raddr and (each.laddr.port, each.raddr.port) == (port, to_port):
            with contextlib.suppress(psutil.Error):
                caller = psutil.Process(each.pid)
                is_ours = caller.username() == psutil.Process().username()
                return is_ours and not caller.name().startswith(_FORWARDERS)
    return False


def show_in_folder(path: Path) -> None:
    """Open the folder that holds `path`, with `path` selected where the file manager can do that.

    No command is given the file as something to open, so the file is never run.
    """
    if not os.path.lexists(path):
        raise UserError(f"{path} has been moved or deleted")
    if not any(map(_succeeds, _commands(path))):
        raise UserError(f"no file manager could be started here; it is saved as {path}")


def _commands(path: Path) -> Iterator[list[str]]:
    if sys.platform == "darwin":
        yield ["open", "-R", str(path)]
    elif sys.platform == "win32":
        yield ["explorer", "/select,", str(path)]
    else:
        # The URI has no quotes or commas, which these two tools would read as their own syntax.
        uri, method = path.as_uri(), f"{_FILE_MANAGER}.ShowItems"
        yield ["gdbus", "call", "-e", "-d", _FILE_MANAGER, "-o", _OBJECT, "-m", method, f"['{uri}']", ""]
        send = ["dbus-send", "--session", "--print-reply", f"--dest={_FILE_MANAGER}"]
        yield [*send, _OBJECT, method, f"array:string:{uri}", "string:"]
        yield ["xdg-open", os.path.join(path.parent, "")]  # with the slash, this can only name a folder


def _succeeds(command: list[str]) -> bool:
    quiet = subprocess.DEVNULL
    try:
        program = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)
        return program.wait(_START_WAIT) == 0 or sys.platform == "win32"  # Explorer always reports a failure
    except subprocess.TimeoutExpired:
        threading.Thread(target=program.wait, name="file manager", daemon=True).start()
        return True
    except OSError:
        return False
