"""Starts a peer. The first start founds or joins a network, and later starts resume from the peer's home."""

import contextlib
import logging
from collections.abc import AsyncIterator, Sequence
from pathlib import Path
from typing import NamedTuple

import platformdirs

from nodekit.cli.output import home_folder
from nodekit.config.settings import host_name
from nodekit.daemon.resources import Resources, acquire_resources
from nodekit.errors import UserError, reason
from nodekit.net.credentials import Credentials
from nodekit.net.discovery import Discovery
from nodekit.net.joining import invite_by_name, join
from nodekit.web.routes import Route
from p2pnode.conduct import Conduct
from p2pnode.daemon import Peer
from p2pnode.drives.destination import Destination, DiskError
from p2pnode.drives.monitor import DriveAway, Drives
from p2pnode.embedded import Embedded
from p2pnode.identity import KEY_NAME
from p2pnode.settings import PeerSettings
from p2pnode.state import NO_NETWORK, STATE_FILE
from p2pnode.uplink.supernodes import Supernodes
from p2pnode.web.site import peer_site
from protocol.invites import Invite
from protocol.messages import Promotion
from protocol.names import fold

log = logging.getLogger(__name__)


class Node(NamedTuple):
    peer: Peer
    embedded: Embedded
    founded: bool


@contextlib.asynccontextmanager
async def open_node(
    home: Path,
    settings: PeerSettings,
    *,
    invite: Invite | str | None = None,
    shares: Sequence[Path] = (),
    conduct: Conduct | None = None,
) -> AsyncIterator[Node]:
    """Run a peer, and its embedded supernode if it has one, for the duration of the block.

    `invite` is an invite or the name of an open network. If there is no invite and the home is empty, the
    peer founds a new network.
    """
    async with (
        acquire_resources(home, settings) as resources,
        run_node(resources, settings, invite=invite, shares=shares, conduct=conduct) as node,
    ):
        yield node


async def prepare_home(resources: Resources, settings: PeerSettings, drives: Drives) -> str:
    """Check that a home is a peer's and is whole, remember the user's choices, and return the member's name."""
    home = resources.home
    if Credentials.exist(home, "supernode"):
        raise UserError(
            f"{home} is a supernode's home; start it with 'supernode run --home {home}', or choose another --home"
        )
    if settings.downloads:
        await make_downloads_folder(drives, settings.downloads)
    name, is_member = _remember_choices(resources, settings), Credentials.exist(home, KEY_NAME)
    if not is_member and (home / STATE_FILE).exists() and not resources.remembered.get(NO_NETWORK):
        raise UserError(f"the certificate in {home / 'keys'} is missing; restore that folder from a backup")
    return name


@contextlib.asynccontextmanager
async def run_node(
    resources: Resources,
    settings: PeerSettings,
    *,
    invite: Invite | str | None = None,
    shares: Sequence[Path] = (),
    conduct: Conduct | None = None,
    routes: Sequence[Route] = (),
) -> AsyncIterator[Node]:
    """Do what `open_node` does, in a home and on ports that the caller holds. `routes` are served too."""
    home, drives = resources.home, Drives(resources.home, resources.remembered)
    async with contextlib.AsyncExitStack() as stack:
        name, is_member = await prepare_home(resources, settings, drives), Credentials.exist(home, KEY_NAME)
        founding, embedded = not is_member and invite is None, Embedded(resources, settings, name)
        stack.push_async_callback(embedded.close)
        if founding or (is_member and embedded.has_home):
            await embedded.start()
        elif ignored := settings.meant_for_supernode:
            log.warning("%s settings have no effect here: the supernode's apply", " and ".join(ignored))
        if founding:
            Credentials.save(
                home, KEY_NAME, await embedded.admit(Credentials.key_for(home, KEY_NAME).public_key())
            )

        credentials, supernodes = await _membership(resources, settings, name, invite)
        if resources.remembered.get(NO_NETWORK):
            resources.remembered.set(**{NO_NETWORK: None})
        supernodes.own = embedded.address
        if not supernodes.candidates(()):
            raise UserError("this member knows no address of a supernode; give it an invite with --join")
        peer = Peer(resources, settings, credentials, supernodes, conduct or Conduct(), drives)

        def move_in() -> None:
            supernodes.own = embedded.address
            peer.uplink.move()

        peer.uplink.listeners[Promotion] = lambda offer: embedded.promote(
            offer, credentials.network.id, move_in
        )
        await stack.enter_async_context(peer.running())
        for folder in shares:
            await peer.library.add(folder)
        resources.listener.start()
        await stack.enter_async_context(resources.control.serving(peer_site(peer, embedded.site(), routes)))
        yield Node(peer, embedded, founding)


async def make_downloads_folder(drives: Drives, folder: Path) -> None:
    try:
        destination = Destination(drives, await drives.resolve(folder))
        await destination.worker.start(destination.prepare)
    except DriveAway as away:
        log.warning("downloads wait for %s: %s", folder, away)
    except DiskError as error:
        raise UserError(f"cannot use {folder} for downloads: {reason(error.__cause__ or error)}") from error


def _remember_choices(resources: Resources, settings: PeerSettings) -> str:
    remembered = resources.remembered
    name: str = settings.name or remembered.get("name") or host_name()
    downloads = settings.downloads or Path(remembered.get("downloads") or _default_downloads(resources.home))
    remembered.set(name=name, downloads=str(downloads))
    return name


def _default_downloads(home: Path) -> Path:
    """Return the folder for downloads when the user has chosen none.

    A peer with the default home uses the user's download folder. A peer with another home is probably one of
    several on the machine, so it saves downloads inside that home.
    """
    return (
        platformdirs.user_downloads_path() / "p2pnode"
        if home == home_folder(None, "p2pnode")
        else home / "downloads"
    )


async def _membership(
    resources: Resources, settings: PeerSettings, name: str, invite: Invite | str | None
) -> tuple[Credentials, Supernodes]:
    """Return the member's credentials and known supernodes, after joining if it is not yet a member.

    For an existing member, an invite to the same network only adds the invite's addresses.
    """
    home, listening, joined = resources.home, resources.listener.address, None
    if invite is not None and not Credentials.exist(home, KEY_NAME):
        discovery = Discovery(listening, settings.discovery)
        invite = await invite_by_name(invite, discovery) if isinstance(invite, str) else invite
        joined = await join(invite, Credentials.key_for(home, KEY_NAME), name, listening, discovery)
        Credentials.save(home, KEY_NAME, joined.chain)
    credentials = Credentials(home, KEY_NAME)
    supernodes = Supernodes(resources.remembered, credentials, settings.supernode)
    if joined:
        supernodes.take_contacts(joined.supernodes)
        supernodes.note_reached(joined.supernodes[0].id, joined.address)
    if isinstance(invite, Invite) and invite.network == credentials.network.id:
        supernodes.add_hints(invite.addresses)
    elif invite is not None:
        ours = (credentials.network.id, fold(supernodes.network_name or ""))
        if isinstance(invite, Invite) or (supernodes.network_name and fold(invite) not in ours):
            raise UserError(
                f"{home} belongs to another network; to change networks, use 'p2pnode join INVITE', "
                "or join this one with another --home"
            )
    return credentials, supernodes
