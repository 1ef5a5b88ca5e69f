"""Defines the `p2pnode service` commands, which have the peer start when the user logs in."""

import contextlib
from pathlib import Path

from nodekit.cli.options import JsonFlag, make_app
from nodekit.cli.output import home_folder, print_json, say
from nodekit.client import Client
from nodekit.errors import UserError
from p2pnode.cli import PROGRAM
from p2pnode.cli.options import Home
from p2pnode.cli.starting.background import answers, await_answer
from p2pnode.cli.starting.units import Unit, systemctl

app = make_app(
    "Start the peer whenever you log in. This uses a systemd user unit, and needs no root.", epilog=None
)


def _state(home: Path) -> dict[str, object]:
    unit = Unit(home)
    is_installed = unit.file.exists()
    return {
        "unit": unit.name,
        "file": str(unit.file),
        "installed": is_installed,
        "enabled": is_installed and unit.says("is-enabled"),
        "active": is_installed and unit.says("is-active"),
        "running": answers(Client(home, PROGRAM)),
        # The unit names this installation's Python, which may have moved since.
        "outdated": is_installed and unit.file.read_text(errors="replace") != unit.text,
    }


@app.command()
def install(as_json: JsonFlag = False, home: Home = None) -> None:
    """Start the peer at each login, and now if it is not running."""
    folder = home_folder(home, PROGRAM)
    unit, client = Unit(folder), Client(folder, PROGRAM)
    systemctl("daemon-reload")  # fails before anything is written, if the user has no systemd
    unit.file.parent.mkdir(parents=True, exist_ok=True)
    unit.file.write_text(unit.text)
    systemctl("daemon-reload")
    systemctl("enable", unit.name)
    if not (was_running := answers(client)):
        systemctl("start", unit.name)
        if not await_answer(client, lambda: not unit.says("is-active")):
            raise UserError(
                f"the service is installed, but did not start; see: journalctl --user -u {unit.name}"
            )
    if as_json:
        print_json(_state(folder))
        return
    say(
        "The peer now starts whenever you log in. "
        + (
            "The one that is running stays as it is."
            if was_running
            else "It is running; 'p2pnode open' shows it."
        ),
        "To have it run from boot, and while you are logged out too: loginctl enable-linger",
    )


@app.command()
def remove(as_json: JsonFlag = False, home: Home = None) -> None:
    """Stop the service, and no longer start the peer at login. Keys, shares and downloads stay."""
    unit = Unit(folder := home_folder(home, PROGRAM))
    if was_installed := unit.file.exists():
        try:
            systemctl("disable", "--now", unit.name)
        except UserError:  # systemd is out of reach, so delete what enabling has made
            (unit.file.parent / "default.target.wants" / unit.name).unlink(missing_ok=True)
        unit.file.unlink()
        with contextlib.suppress(UserError):
            systemctl("daemon-reload")
    if as_json:
        print_json(_state(folder))
    else:
        say(
            "The peer no longer starts at login."
            if was_installed
            else "No service is installed for this peer."
        )


@app.command()
def status(as_json: JsonFlag = False, home: Home = None) -> None:
    """Say whether the peer starts at login, and whether it is running."""
    state = _state(home_folder(home, PROGRAM))
    if as_json:
        print_json(state)
        return
    how = "as the service" if state["active"] else "but not as the service"
    say(
        "The peer starts at login."
        if state["enabled"]
        else "The peer does not start at login; 'p2pnode service install' changes that.",
        f"It is running, {how}." if state["running"] else "It is not running.",
    )
    if state["installed"]:
        say(f"The service's log: journalctl --user -u {state['unit']}")
    if state["outdated"]:
        say("The service was edited, or runs another installation; 'p2pnode service install' writes it anew.")
