"""Asks the supernode for the standings of waiting downloaders, for `transfer.scheduler = standing`."""

import asyncio
import contextlib

from nodekit.errors import UserError
from p2pnode.transfer.trading import Trading
from p2pnode.uploads.slots import Slots
from protocol.limits import MAX_STANDINGS
from protocol.messages import Welcome
from protocol.trading import Standings, StandingsRequest

_INTERVAL = 2.0


def follow_standings(trading: Trading, slots: Slots) -> None:
    """Keep the scheduler's standings up to date while members are waiting, if the scheduler uses them.

    A ticket could not carry the standing, because a standing changes while a download runs. Without a
    supernode, the scheduler keeps the last values that it was given.
    """

    async def follow(_welcome: Welcome) -> None:
        known: dict[str, float] = {}
        while True:
            if not slots.waiting:
                slots.contested.clear()
                await slots.contested.wait()
            # Members that are being served now will soon wait again, so the members of earlier requests stay
            # in the list while there is room.
            members = list(dict.fromkeys([*(slot.member for slot in slots.waiting), *known]))[:MAX_STANDINGS]
            with contextlib.suppress(UserError):
                answer = await trading.uplink.request(StandingsRequest(members=members), Standings)
                trading.scheduler.standings = known = dict(zip(members, answer.standings, strict=False))
            await asyncio.sleep(_INTERVAL)

    if trading.scheduler.uses_standing:
        trading.uplink.while_connected.append(follow)
