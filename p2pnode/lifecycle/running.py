"""Runs a peer as this process, and tells the user on the console what it is doing."""

import asyncio
import os
from collections.abc import Callable
from concurrent.futures import wait
from functools import partial
from pathlib import Path
from typing import NamedTuple

from nodekit.cli.output import say
from nodekit.daemon.process import configure, run_until_signalled
from nodekit.daemon.resources import acquire_resources
from nodekit.net.credentials import Credentials
from nodekit.net.discovery import Discovery, HeardNetwork
from nodekit.net.joining import parse_invite
from nodekit.net.sockets import any_address
from nodekit.storage.home import Remembered
from nodekit.web.routes import routes_of
from p2pnode.drives.threads import in_new_thread
from p2pnode.identity import KEY_NAME
from p2pnode.lifecycle.host import Host
from p2pnode.lifecycle.lobby import WAYS_IN
from p2pnode.lifecycle.network import FOUNDERS_NOTE, NetworkApi
from p2pnode.lifecycle.picker import PickerApi
from p2pnode.lifecycle.preferences import Preferences
from p2pnode.settings import ENVIRONMENT_PREFIX, PeerSettings
from p2pnode.shares.choosing.breadth import COUNTING_TIME, breadth_warning
from p2pnode.shares.choosing.selection import Selection
from p2pnode.shares.folders import check_shareable
from p2pnode.startup import Node
from p2pnode.state import NO_NETWORK, STATE_FILE, shared_paths
from protocol.addresses import Address
from protocol.invites import Invite
from protocol.limits import MAX_NAME_BYTES


class Questions(NamedTuple):
    """What the user is asked before the start. Each function may raise UserError to stop it."""

    about_share: Callable[[str], None]  # is given the warning about a home folder or a drive
    before_founding: Callable[[list[HeardNetwork]], None] | None = None  # is given the networks on the LAN


def _warnings_about(home: Path, shares: list[Path]) -> list[str]:
    """Return a warning for each home folder or drive that is not shared yet. A drive that hangs gets none."""
    known = shared_paths(home) if shares else set()

    def look(folder: Path) -> str:
        local = os.path.realpath(folder)
        return "" if local in known else breadth_warning(Path(local), Selection(), bool)

    looks = [in_new_thread(partial(look, each), "count") for each in shares if str(each) not in known]
    done, _ = wait(looks, COUNTING_TIME + 1)
    return [each.result() for each in looks if each in done and each.result()]


def _networks_around(home: Path, settings: PeerSettings) -> list[HeardNetwork]:
    listening = settings.listen or Address.parse(
        Remembered(home).get("listen", str(Address(any_address(), 0)))
    )
    return asyncio.run(Discovery(listening, settings.discovery).networks())


def run(
    home: Path,
    overrides: list[str],
    invite_text: str | None,
    shares: list[Path],
    questions: Questions,
    *,
    may_found: bool = True,
) -> None:
    """Run until the process is told to stop. A home that has left its network never founds one unasked."""
    settings = configure(PeerSettings, home, ENVIRONMENT_PREFIX, overrides)
    invite: Invite | str | None = invite_text
    if invite_text is not None and (
        Invite.looks_like_one(invite_text) or not 0 < len(invite_text) <= MAX_NAME_BYTES
    ):
        invite = parse_invite(invite_text, for_supernode=False)
    # Check the folders before the first start, so that a mistyped command does not found a network. Later
    # starts skip this check, because a missing folder may be a known share whose drive is unplugged.
    for folder in () if (home / STATE_FILE).exists() else shares:
        check_shareable(folder)
    for warning in _warnings_about(home, shares):
        questions.about_share(warning)
    is_new = not Credentials.exist(home, KEY_NAME)
    may_found = may_found and invite is None and is_new and Remembered(home).get(NO_NETWORK) != "left"
    if may_found and questions.before_founding and (heard := _networks_around(home, settings)):
        questions.before_founding(heard)

    async def main() -> None:
        async with acquire_resources(home, settings) as resources:
            host = Host(resources, settings)
            preferences = Preferences(host, overrides)
            host.routes = routes_of(NetworkApi(host, preferences), preferences, PickerApi())
            host.may_found = may_found
            host.watchers.append(partial(_report, host, shows_invite=may_found))
            await host.run(invite, shares)

    run_until_signalled(main)


def _report(host: Host, *, shows_invite: bool) -> None:
    """Say how the peer has started. A daemon that runs in the background writes no invite to its log."""
    resources, node = host.resources, host.node
    say(f"{host.name} listens on {resources.listener.address}.")
    say(f"Its page is on {resources.control.address}; 'p2pnode open' signs a browser in.")
    if node is None:
        say(f"It is in no network; {WAYS_IN}.")
    else:
        say(f"Downloads go to {node.peer.downloads_folder}.")
        for share in node.peer.library.folders.by_label.values():
            say(f"Sharing {share.root.local} as {share.root.path}.")
        if shows_invite and node.founded:
            host.tasks.spawn(_show_invite(node), "first invite")


async def _show_invite(node: Node) -> None:
    invite = await node.embedded.invite()
    say("Founded a new network. Others join it with:", "", f"  p2pnode run --join {invite}", "")
    say("They can also ask to join on their own page, and you admit them on yours.", FOUNDERS_NOTE)
