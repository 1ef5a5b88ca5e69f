"""A supernode as a daemon of its own."""

import contextlib
from collections.abc import AsyncIterator
from pathlib import Path

from nodekit.config import gather, validate
from nodekit.console import say
from nodekit.credentials import Credentials
from nodekit.errors import UserError
from nodekit.premises import Premises, occupy
from nodekit.running import run_until_signalled, start_logging
from supernode.api import OperatorApi
from supernode.daemon import Seams, Supernode
from supernode.settings import NetworkSettings


@contextlib.asynccontextmanager
async def open_supernode(
    home: Path, settings: NetworkSettings, seams: Seams | None = None
) -> AsyncIterator[tuple[Supernode, Premises]]:
    async with occupy(home, settings) as premises:
        if Credentials.exist(home, "member"):
            raise UserError(f"{home} is a peer's home; start it with 'p2pnode run', or choose another --home")
        supernode = Supernode(home, settings, premises.listener, seams)
        routes = OperatorApi(supernode, premises.stopping.set).routes()
        async with supernode.running(), premises.control.serving(routes):
            premises.listener.start()
            yield supernode, premises


def run(home: Path, overrides: list[str]) -> None:
    settings = validate(NetworkSettings, gather(NetworkSettings, home, "SUPERNODE_", overrides))
    start_logging(settings.log.level)

    async def main() -> None:
        async with open_supernode(home, settings) as (supernode, premises):
            say(f"The supernode listens on {premises.listener.address}.")
            if supernode.is_new:
                say("Founded a new network. Members join it with:", "")
                say(f"  p2pnode run --join {await supernode.invite()}", "")
            await premises.stopping.wait()

    run_until_signalled(main)
