"""Starting a peer: founding or joining a network the first time, and picking up again after that."""

import contextlib
import logging
import socket
from collections.abc import AsyncIterator, Sequence
from pathlib import Path
from typing import NamedTuple

import platformdirs

from nodekit.config import gather, validate
from nodekit.console import home_folder, say
from nodekit.credentials import Credentials
from nodekit.errors import UsageError, UserError, reason
from nodekit.premises import Premises, occupy
from nodekit.running import run_until_signalled, start_logging
from p2pnode.api import PeerApi
from p2pnode.conduct import Conduct
from p2pnode.daemon import Peer
from p2pnode.embedded import Embedded
from p2pnode.joining import join
from p2pnode.settings import PeerSettings
from p2pnode.shares.folders import check_shareable
from protocol.addresses import Address
from protocol.fields import check_name
from protocol.invites import MAX_ADDRESSES, Invite

log = logging.getLogger(__name__)

KEY_NAME = "member"


class Node(NamedTuple):
    peer: Peer
    embedded: Embedded | None
    founded: bool


@contextlib.asynccontextmanager
async def open_node(
    home: Path,
    settings: PeerSettings,
    *,
    invite: Invite | None = None,
    shares: Sequence[Path] = (),
    conduct: Conduct | None = None,
) -> AsyncIterator[Node]:
    async with occupy(home, settings) as premises, contextlib.AsyncExitStack() as stack:
        if Credentials.exist(home, "supernode"):
            raise UserError(
                f"{home} is a supernode's home; start it with 'supernode run', or choose another --home"
            )
        name = _remember_choices(premises, settings)
        is_member = Credentials.exist(home, KEY_NAME)
        if not is_member and premises.remembered.get("supernodes"):
            raise UserError(
                f"the certificate in {home / 'keys'} is missing; restore that folder from a backup"
            )
        founding = not is_member and invite is None
        embedded = None
        if founding or (is_member and Embedded.is_in(premises)):
            embedded = Embedded(premises, settings)
            await stack.enter_async_context(embedded.running())
        elif ignored := settings.meant_for_supernode:
            log.warning("%s settings have no effect here: the supernode's apply", " and ".join(ignored))

        credentials = (
            Credentials(home, KEY_NAME) if is_member else await _enrol(premises, name, invite, embedded)
        )
        supernodes = _supernodes(premises, credentials, invite, embedded)
        peer = Peer(premises, settings, credentials, supernodes, conduct or Conduct())
        await stack.enter_async_context(peer.running())
        for folder in shares:
            peer.library.add(folder)
        routes = PeerApi(peer).routes() + (embedded.routes() if embedded else [])
        premises.listener.start()
        await stack.enter_async_context(premises.control.serving(routes))
        yield Node(peer, embedded, founding)


def _remember_choices(premises: Premises, settings: PeerSettings) -> str:
    remembered = premises.remembered
    name: str = settings.name or remembered.get("name") or _host_name()
    downloads = settings.downloads or Path(remembered.get("downloads") or _default_downloads(premises.home))
    if settings.downloads:
        try:
            downloads.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UserError(f"cannot use {downloads} for downloads: {reason(error)}") from error
    remembered.set(name=name, downloads=str(downloads))
    return name


def _host_name() -> str:
    try:
        return check_name(socket.gethostname().partition(".")[0])
    except ValueError:
        return "peer"


def _default_downloads(home: Path) -> Path:
    """A node with a home of its own choosing is one of several, and keeps its downloads to itself."""
    return (
        platformdirs.user_downloads_path() / "p2pnode"
        if home == home_folder(None, "p2pnode")
        else home / "downloads"
    )


async def _enrol(
    premises: Premises, name: str, invite: Invite | None, embedded: Embedded | None
) -> Credentials:
    key = Credentials.key_for(premises.home, KEY_NAME)
    if invite:
        chain = await join(invite, key, name, premises.listener.address)
    else:
        assert embedded is not None
        chain = await embedded.admit(key.public_key(), name)
    return Credentials.save(premises.home, KEY_NAME, chain)


def _supernodes(
    premises: Premises, credentials: Credentials, invite: Invite | None, embedded: Embedded | None
) -> list[Address]:
    """A fresh invite to the same network brings its addresses up to date."""
    if invite and invite.network != credentials.network.id:
        raise UserError(f"{premises.home} belongs to another network; join this one with another --home")
    if embedded:
        return [embedded.address]
    known = list(
        dict.fromkeys([*(invite.addresses if invite else ()), *premises.remembered.get("supernodes", ())])
    )
    if not known:
        raise UserError("this member knows no address of its supernode; give it an invite with --join")
    premises.remembered.set(supernodes=known[:MAX_ADDRESSES])
    return [Address.parse(address) for address in known[:MAX_ADDRESSES]]


def run(home: Path, overrides: list[str], invite_text: str | None, shares: list[Path]) -> None:
    """Run a peer as this process, until it is told to stop."""
    settings = validate(PeerSettings, gather(PeerSettings, home, "P2PNODE_", overrides))
    try:
        invite = None if invite_text is None else Invite.parse(invite_text)
    except ValueError as error:
        raise UsageError(str(error)) from error
    for folder in shares:
        check_shareable(folder)
    start_logging(settings.log.level)

    async def main() -> None:
        async with open_node(home, settings, invite=invite, shares=shares) as (peer, embedded, founded):
            say(f"{peer.name} listens on {peer.premises.listener.address}.")
            say(f"Downloads go to {peer.downloads_folder}.")
            for share in peer.library.folders.by_label.values():
                say(f"Sharing {share.root.local} as {share.root.path}.")
            if embedded and founded:
                say("Founded a new network. Others join it with:", "")
                say(f"  p2pnode run --join {await embedded.invite()}", "")
            await peer.premises.stopping.wait()

    run_until_signalled(main)
