"""Holds what the commands of `supernode` share."""

import os
from pathlib import Path
from typing import Annotated

import typer

from nodekit.cli import options
from nodekit.cli.output import home_folder
from nodekit.cli.spelling import note_home
from nodekit.client import Client
from nodekit.errors import NoDaemonError

PROGRAM, _PEER = "supernode", "p2pnode"
_PEERS_DATABASE = "state.db"
_OPEN_INVITE = "open"  # as the ledger names it, which is slow to import
app = options.make_app(
    "Run and administer a p2pnode supernode. Without a supernode of your own, the commands use the one inside "
    "your peer.",
    program=PROGRAM,
)

Home = Annotated[
    Path | None,
    typer.Option(
        envvar="SUPERNODE_HOME", metavar="DIR", help="The folder with the supernode's keys and ledger."
    ),
]
MemberArgument = Annotated[str, typer.Argument(help="The member's name, its ID, or the start of its ID.")]


def _has_keys(home: Path, name: str) -> bool:
    return os.path.exists(home / "keys" / f"{name}.crt")


def peer_in_place_of(home: Path | None) -> Path | None:
    """Return the home of the user's peer, if no home is given and the user has no supernode of its own."""
    if home or _has_keys(home_folder(None, PROGRAM), PROGRAM):
        return None
    given = os.environ.get("P2PNODE_HOME")
    peer = home_folder(Path(given) if given else None, _PEER)
    return peer if os.path.exists(peer / _PEERS_DATABASE) else None


def runs_supernode(peer: Path) -> bool:
    return _has_keys(peer / "supernode", PROGRAM)


def client(home: Path | None) -> Client:
    folder = peer_in_place_of(home) or home_folder(home, PROGRAM)
    if not _has_keys(folder, "member"):
        if os.path.exists(folder / _PEERS_DATABASE):
            note_home(_PEER, home)
            raise NoDaemonError(
                "no supernode runs here: your peer is in no network; 'p2pnode found' founds one, with a supernode"
            )
        return Client(folder, PROGRAM)
    if not home and not runs_supernode(folder):
        raise NoDaemonError(
            "no supernode runs here: your peer is an ordinary member; use this command on the network's founder"
        )
    note_home(_PEER, home)
    return Client(folder, _PEER)


def abuse_lines(invite: str, names: str) -> list[str]:
    if invite == _OPEN_INVITE:
        return [
            f"Newcomers without an invite borrow and walk away: {names}.",
            "Anybody can join this network. To stop that, set admission = invite and restart the supernode.",
        ]
    return [
        f"Newcomers with invite {invite[:8]} borrow and walk away: {names}.",
        f"Withdraw that invite on the overview, or with 'supernode withdraw {invite[:8]}'.",
    ]
