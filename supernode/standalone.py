"""Runs a supernode as a process of its own, without a peer."""

import contextlib
from collections.abc import AsyncIterator
from pathlib import Path

from nodekit.cli.output import say
from nodekit.daemon.process import configure, run_until_signalled
from nodekit.daemon.resources import Resources, acquire_resources
from nodekit.errors import UserError
from nodekit.net.credentials import Credentials
from nodekit.net.discovery import Discovery
from nodekit.net.joining import parse_invite
from protocol.invites import Invite
from supernode.daemon import Overrides, Supernode
from supernode.joining.enrolment import enrol
from supernode.settings import NetworkSettings
from supernode.web.site import operator_site


@contextlib.asynccontextmanager
async def open_supernode(
    home: Path,
    settings: NetworkSettings,
    study_overrides: Overrides | None = None,
    *,
    invite: Invite | None = None,
) -> AsyncIterator[tuple[Supernode, Resources]]:
    """Run a supernode and its control port. With an empty home and no invite, found a new network."""
    async with acquire_resources(home, settings) as resources:
        if Credentials.exist(home, "member"):
            raise UserError(
                f"{home} is a peer's home; start it with 'p2pnode run --home {home}', or choose another --home"
            )
        listener = resources.listener
        enrolment = await enrol(
            home, invite, listener.address, Discovery(listener.address, settings.discovery)
        )
        supernode = Supernode(home, enrolment, settings, listener, study_overrides)
        async with (
            supernode.running(),
            resources.control.serving(operator_site(lambda: supernode, resources)),
        ):
            listener.start()
            yield supernode, resources


def run(home: Path, overrides: list[str], invite_text: str | None) -> None:
    settings = configure(NetworkSettings, home, "SUPERNODE_", overrides)
    invite = None if invite_text is None else parse_invite(invite_text, for_supernode=True)

    async def main() -> None:
        async with open_supernode(home, settings, invite=invite) as (supernode, resources):
            say(f"The supernode listens on {resources.listener.address}.")
            say(f"Its page is on {resources.control.address}; 'supernode open' signs a browser in.")
            if supernode.founded:
                say("Founded a new network. Members join it with:", "")
                say(f"  p2pnode run --join {await supernode.invite()}", "")
            await resources.stopping.wait()

    run_until_signalled(main)
