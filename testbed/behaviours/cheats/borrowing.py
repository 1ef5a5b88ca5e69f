"""Cheats that borrow files, and try to look as if they went on sharing them."""

from random import Random

from pydantic import ByteSize, Field

from nodekit.config.units import Duration, Size
from testbed.behaviours.base import Behaviour
from testbed.behaviours.cheats.providing import Excuse


class Deleter(Behaviour):
    """Shares nothing of its own, and deletes each download `after` it has arrived."""

    shares_library = False

    after: Duration = Field(default=3600.0, gt=0)

    @property
    def rides_free(self) -> bool:
        return True

    def keeps_for(self, rng: Random) -> float:
        return self.after


class TokenSharer(Behaviour):
    """Shares the smallest file that it started with, whatever its other behaviours say."""

    simulated_peer = "testbed.sim.cheats.borrowing:TokenPeer"
    live_agent = "testbed.live.cheats.borrowing:TokenAgent"


class Shirker(Behaviour):
    """Lists each borrowed file until it is worked off, and answers every member's ticket with an excuse.

    It is assumed to recognise every check by the supernode, and to pass it.
    """

    simulated_peer = "testbed.sim.cheats.borrowing:ShirkingPeer"
    live_agent = "testbed.live.cheats.borrowing:ShirkingAgent"

    excuse: Excuse = "missing"


class Voucher(Behaviour):
    """Borrows an invented file of `size` from an accomplice before each request, praises it, and keeps it listed."""

    simulated_peer = "testbed.sim.cheats.borrowing:VouchingPeer"
    live_agent = "testbed.live.cheats.borrowing:VouchingAgent"

    size: Size = Field(default=ByteSize(100_000_000_000), ge=1)


class Drifter(Behaviour):
    """Joins again with its one invite, under a new key and from a new address, once `every` has passed."""

    simulated_peer = "testbed.sim.cheats.borrowing:DriftingPeer"
    live_agent = "testbed.live.cheats.borrowing:DriftingAgent"

    every: Duration = Field(default=86400.0, gt=0)
