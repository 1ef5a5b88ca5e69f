"""Gives a peer a new identity in its network, and keeps its shares and downloads."""

import contextlib
import sqlite3
from itertools import count
from pathlib import Path
from typing import NamedTuple

from nodekit.config.loading import gather, validate
from nodekit.config.settings import host_name
from nodekit.errors import UserError
from nodekit.net.credentials import Credentials
from nodekit.net.discovery import Discovery
from nodekit.net.joining import Joined, join, parse_invite
from nodekit.net.sockets import any_address
from nodekit.storage.database import transaction
from nodekit.storage.home import Remembered, locked, make_private_folder, sync_folder
from p2pnode.identity import KEY_NAME
from p2pnode.settings import PeerSettings
from p2pnode.state import STATE_FILE, open_state
from protocol.addresses import Address

_DRAFT = "new-identity"  # this folder holds the new keys until the old ones have been set aside
_SUPERNODE = "supernode"
# These tables hold the old member's standing, and reports that only the old member can hand in.
_OLD_MEMBERS_TABLES = ("standing", "history", "ratings", "deliveries", "releases", "pacts", "outbox")


class Renewed(NamedTuple):
    id: str
    name: str
    old_keys: Path
    had_supernode: bool


async def renew_identity(home: Path, invite_text: str, overrides: list[str]) -> Renewed:
    """Join the network as a new member, and then set the old member's keys aside.

    Nothing is set aside until the network has accepted the new member. If the renewal is interrupted, it can
    be run again.
    """
    invite, draft = parse_invite(invite_text, for_supernode=False), home / _DRAFT
    settings = validate(PeerSettings, gather(PeerSettings, home, "P2PNODE_", overrides))
    key_home = next((each for each in (home, draft) if Credentials.exist(each, KEY_NAME)), None)
    if key_home is None:
        raise UserError(f"{home} holds no member; 'p2pnode run --join INVITE' makes a new one")
    if invite.network != Credentials(key_home, KEY_NAME).network.id:
        raise UserError(f"{home} belongs to another network; join this one with another --home")
    with locked(home):
        remembered = Remembered(home)
        name: str = settings.name or remembered.get("name") or host_name()
        listening = settings.listen or Address.parse(
            remembered.get("listen") or str(Address(any_address(), 0))
        )
        key = Credentials.key_for(draft, KEY_NAME)
        joined = await join(invite, key, name, listening, Discovery(listening, settings.discovery))
        member = Credentials.save(draft, KEY_NAME, joined.chain).id
        aside = _set_aside(home)
        _remember(remembered, name, joined)
        (draft / "keys").rename(home / "keys")
        sync_folder(home)
        with contextlib.suppress(OSError):
            draft.rmdir()
    return Renewed(member, name, aside, (aside / _SUPERNODE).exists())


def _set_aside(home: Path) -> Path:
    """Move the old keys and any embedded supernode to a new folder, and return that folder.

    The folder also gets a copy of the peer's database. The old member's rows are then deleted from the
    original.
    """
    folders = (home / f"old-identity-{number}" for number in count(1))
    aside = next(folder for folder in folders if not folder.exists())
    make_private_folder(aside)
    with contextlib.closing(open_state(home)) as db:
        with contextlib.closing(sqlite3.connect(aside / STATE_FILE)) as copy:
            db.backup(copy)
        with transaction(db):
            for table in _OLD_MEMBERS_TABLES:
                db.execute(f"DELETE FROM {table}")
    for name in (_SUPERNODE, "keys"):
        if (home / name).exists():
            (home / name).rename(aside / name)
    return aside


def _remember(remembered: Remembered, name: str, joined: Joined) -> None:
    """Store the new member's name, and replace the stored addresses of supernodes.

    The old addresses may be useless, because a clone of a founder knows only the address of its own
    supernode.
    """
    remembered.set(
        name=name,
        supernodes={contact.id: contact.addresses for contact in joined.supernodes},
        reached={joined.supernodes[0].id: str(joined.address)},
    )
