"""Gives a peer a new identity in its network, and keeps its shares and downloads."""

import contextlib
from pathlib import Path
from typing import NamedTuple

from nodekit.config.loading import gather, validate
from nodekit.config.settings import host_name
from nodekit.errors import UserError
from nodekit.net.credentials import Credentials
from nodekit.net.discovery import Discovery
from nodekit.net.joining import join, parse_invite
from nodekit.net.sockets import any_address
from nodekit.storage.home import Remembered, locked, sync_folder
from p2pnode.identity import KEY_NAME
from p2pnode.membership import SUPERNODE_FOLDER, remember_supernodes, set_aside
from p2pnode.settings import ENVIRONMENT_PREFIX, PeerSettings
from protocol.addresses import Address

_DRAFT = "new-identity"  # this folder holds the new keys until the old ones have been set aside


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
    settings = validate(PeerSettings, gather(PeerSettings, home, ENVIRONMENT_PREFIX, overrides))
    key_home = next((each for each in (home, draft) if Credentials.exist(each, KEY_NAME)), None)
    if key_home is None:
        raise UserError(f"{home} holds no member; 'p2pnode run --join INVITE' makes a new one")
    if invite.network != Credentials(key_home, KEY_NAME).network.id:
        raise UserError(f"{home} belongs to another network; to change networks, use 'p2pnode join INVITE'")
    with locked(home):
        remembered = Remembered(home)
        name: str = settings.name or remembered.get("name") or host_name()
        listening = settings.listen or Address.parse(
            remembered.get("listen") or str(Address(any_address(), 0))
        )
        key = Credentials.key_for(draft, KEY_NAME)
        joined = await join(invite, key, name, listening, Discovery(listening, settings.discovery))
        member = Credentials.save(draft, KEY_NAME, joined.chain).id
        aside = set_aside(home)
        remembered.set(name=name)
        # The old addresses may be useless, because a clone of a founder knows only that of its own supernode.
        remember_supernodes(remembered, joined)
        (draft / "keys").rename(home / "keys")
        sync_folder(home)
        with contextlib.suppress(OSError):
            draft.rmdir()
    return Renewed(member, name, aside, (aside / SUPERNODE_FOLDER).exists())
