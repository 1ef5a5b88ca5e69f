"""Decides whether this peer uses a supernode or the mesh, and whether it keeps neighbours."""

import asyncio
import time

from nodekit.tasks import wait_for_event
from p2pnode.settings import SearchMode
from p2pnode.uplink.link import Uplink
from protocol.messages import Welcome

GRACE = 2.0  # seconds without a supernode before it counts as gone; a failover takes less
LEASE = 120.0  # seconds for which a member with `search.mode = mesh` keeps other peers relaying


class Mode:
    """Tracks whether the peer is on the mesh, and whether it is awake, which means keeping neighbours.

    A peer that has a supernode normally keeps no neighbours. A member that has chosen the mesh needs others
    to relay its searches, so it sends them a lease: a number of seconds for which they stay awake.
    """

    def __init__(self, setting: SearchMode, uplink: Uplink) -> None:
        self.setting = setting
        self.may_wake = asyncio.Event()  # `is_awake` may be about to turn true
        self._uplink = uplink
        self._lost = time.monotonic()
        self._lease_ends = 0.0
        uplink.while_connected.append(self._notice_loss)

    async def _notice_loss(self, _welcome: Welcome) -> None:
        self._lost = float("inf")
        try:
            await asyncio.Event().wait()
        finally:
            self._lost = time.monotonic()
            self.may_wake.set()

    @property
    def has_supernode(self) -> bool:
        return self._uplink.connected.is_set()

    @property
    def on_mesh(self) -> bool:
        """Whether this peer's requests go to the mesh.

        In `auto` mode, only this peer's own link decides. No other member can claim that the supernode is
        gone.
        """
        if self.setting == "auto":
            return not self.has_supernode and time.monotonic() - self._lost >= GRACE
        return self.setting == "mesh"

    async def settle(self) -> None:
        """If the supernode has just been lost, wait until one is connected or the grace period is over."""
        while self.setting == "auto" and not (self.has_supernode or self.on_mesh):
            await wait_for_event(self._uplink.connected, GRACE / 20)

    @property
    def lease(self) -> float:
        return LEASE if self.setting == "mesh" else max(self._lease_ends - time.monotonic(), 0.0)

    def take_lease(self, seconds: float) -> None:
        if seconds > self.lease:
            self._lease_ends = time.monotonic() + min(seconds, LEASE)
            self.may_wake.set()

    @property
    def is_awake(self) -> bool:
        return (self.on_mesh or self.lease > 0) and not self._uplink.is_standing_by
