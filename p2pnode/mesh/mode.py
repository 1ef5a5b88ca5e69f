"""Whether this peer goes by a supernode or by the mesh, and whether it keeps neighbours."""

import asyncio
import time

from nodekit.tasks import wait_for_event
from p2pnode.settings import SearchMode
from p2pnode.uplink.link import Uplink
from protocol.messages import Welcome

GRACE = 2.0  # seconds without a supernode before it counts as gone; a failover takes less
LEASE = 120.0  # seconds for which a member that chose the mesh keeps the others in it


class Mode:
    """A peer that has a supernode keeps no neighbours, unless somebody has chosen the mesh and needs relays."""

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
        """Only this peer's own link counts. Nobody can tell it that the supernode is gone."""
        if self.setting == "auto":
            return not self.has_supernode and time.monotonic() - self._lost >= GRACE
        return self.setting == "mesh"

    async def settle(self) -> None:
        """Wait out the grace of a supernode that may be gone."""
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
