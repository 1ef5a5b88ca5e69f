"""A supernode as a daemon of its own."""

import contextlib
from collections.abc import AsyncIterator
from pathlib import Path

from nodekit.credentials import Credentials
from nodekit.discovery import Discovery
from nodekit.errors import UserError
from nodekit.joining import parse_invite
from nodekit.premises import Premises, occupy
from nodekit.running import configure, run_until_signalled
from nodekit.terminal import say
from protocol.invites import Invite
from supernode.daemon import Seams, Supernode
from supernode.enrolment import enrol
from supernode.settings import NetworkSettings
from supernode.web.site import operator_site


@contextlib.asynccontextmanager
async def open_supernode(
    home: Path, settings: NetworkSettings, seams: Seams | None = None, *, invite: Invite | None = None
) -> AsyncIterator[tuple[Supernode, Premises]]:
    """With an empty home and no invite, it founds a network."""
    async with occupy(home, settings) as premises:
        if Credentials.exist(home, "member"):
            raise UserError(f"{home} is a peer's home; start it with 'p2pnode run', or choose another --home")
        listener = premises.listener
        enrolment = await enrol(
            home, invite, listener.address, Discovery(listener.address, settings.discovery)
        )
        supernode = Supernode(home, enrolment, settings, listener, seams)
        async with supernode.running(), premises.control.serving(operator_site(lambda: supernode, premises)):
            listener.start()
            yield supernode, premises


def run(home: Path, overrides: list[str], invite_text: str | None) -> None:
    settings = configure(NetworkSettings, home, "SUPERNODE_", overrides)
    invite = None if invite_text is None else parse_invite(invite_text, for_supernode=True)

    async def main() -> None:
        async with open_supernode(home, settings, invite=invite) as (supernode, premises):
            say(f"The supernode listens on {premises.listener.address}.")
            say(f"Its page is on {premises.control.address}; 'supernode open' signs a browser in.")
            if supernode.founded:
                say("Founded a new network. Members join it with:", "")
                say(f"  p2pnode run --join {await supernode.invite()}", "")
            await premises.stopping.wait()

    run_until_signalled(main)
