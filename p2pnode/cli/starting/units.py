"""Writes the systemd user unit that runs a peer, and calls systemctl about it."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

from nodekit.cli.output import home_folder
from nodekit.errors import UserError

_TIMEOUT = 60.0
_UNIT = """\
# Written by "p2pnode service install". "p2pnode service remove" deletes it.

[Unit]
Description=p2pnode peer

[Service]
Type=exec
ExecStart={command}
Restart=on-failure
RestartSec=10
# Exit status 2 means that a setting is wrong, and a restart would not fix that.
RestartPreventExitStatus=2

[Install]
WantedBy=default.target
"""


def daemon_command(home: Path) -> list[str]:
    return [sys.executable, "-P", "-m", "p2pnode", "run", "--no-found", "--home", str(home)]


def _escaped(argument: str, *, is_program: bool) -> str:
    """Quote one word of a unit's command. systemd expands `%` everywhere, and `$` in all words but the first."""
    text = "".join(
        chr(byte) if 32 <= byte < 127 and byte not in b'"\\' else f"\\x{byte:02x}"
        for byte in os.fsencode(argument)
    )
    text = text.replace("%", "%%")
    return f'"{text if is_program else text.replace("$", "$$")}"'


class Unit:
    """The unit of one home. The default home's has the plain name."""

    def __init__(self, home: Path) -> None:
        suffix = hashlib.sha256(os.fsencode(home)).hexdigest()[:8]
        self.name = "p2pnode.service" if home == home_folder(None, "p2pnode") else f"p2pnode-{suffix}.service"
        self.file = Path(
            os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "systemd/user", self.name
        )
        self._home = home

    @property
    def text(self) -> str:
        words = (
            _escaped(each, is_program=not place) for place, each in enumerate(daemon_command(self._home))
        )
        return _UNIT.format(command=" ".join(words))

    def says(self, question: str) -> bool:
        """Ask systemd `is-enabled` or `is-active`."""
        try:
            systemctl(question, self.name)
        except UserError:
            return False
        return True


def systemctl(*arguments: str) -> None:
    """Run systemctl for this user. Raises UserError with what it said, if it fails."""
    if not shutil.which("systemctl"):
        raise UserError(
            "this system has no systemd; have your desktop run 'p2pnode run --no-found' at login instead"
        )
    try:
        done = subprocess.run(
            ["systemctl", "--user", *arguments],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT,
        )
    except subprocess.TimeoutExpired as error:
        raise UserError("systemd does not answer") from error
    if done.returncode:
        said = done.stderr.strip() or f"systemctl {arguments[0]} failed"
        hint = "; log in as this user directly, and not through su or sudo" if "bus" in said else ""
        raise UserError(f"systemd says: {said}{hint}")
