"""Sends the store's changes to the supernode in batches, so that its catalogue matches the disk."""

import asyncio
import logging
import sqlite3
from collections.abc import Callable
from typing import NamedTuple

from nodekit.errors import UserError
from nodekit.worker import Worker
from p2pnode.shares.store import ShareStore
from p2pnode.uplink.link import Disconnected, Uplink
from protocol.limits import MAX_SCANNING
from protocol.messages import Ack, ShareUpdate, Welcome
from protocol.messages.shares import DETAILS

log = logging.getLogger(__name__)

_GATHERING = 0.05
_RETRY = 5.0


class Gaps(NamedTuple):
    """The labels of the shares whose files may be missing from the supernode's catalogue."""

    unread: set[str]
    offline: set[str]

    def joined(self, other: "Gaps") -> "Gaps":
        return Gaps(self.unread | other.unread, self.offline | other.offline)


class Publisher:
    """Publishes whenever a supernode is connected. `offers` says whether a file ID may be listed."""

    def __init__(
        self, store: ShareStore, uplink: Uplink, offers: Callable[[str], bool], gaps: Callable[[], Gaps]
    ) -> None:
        self.sent_entries = 0
        self._store = store
        self._uplink = uplink
        self._offers = offers
        self._gaps = gaps
        self._worker = Worker("publish")
        self._has_changes = asyncio.Event()
        self._is_done = False
        uplink.while_connected.append(self._publish)

    def close(self) -> None:
        self._worker.close()

    @property
    def is_behind(self) -> bool:
        return self._uplink.connected.is_set() and not self._is_done

    def note_change(self) -> None:
        self._is_done = False
        self._has_changes.set()

    async def _send(self, update: ShareUpdate, gaps: Gaps) -> None:
        unread, offline = (sorted(labels)[:MAX_SCANNING] for labels in gaps)
        await self._uplink.request(
            update.model_copy(update={"scanning": unread, "offline": offline or None}), Ack
        )

    async def _publish(self, welcome: Welcome) -> None:
        """Keep the supernode's catalogue of this peer's files equal to the store.

        If the supernode has what was last published, only changes are sent. Otherwise the whole list is sent
        again.
        """
        store, detailed = self._store, DETAILS in welcome.capabilities
        self._is_done, in_step = False, store.is_in_step(welcome.shares_digest, detailed)
        told: Gaps | None = None  # the gaps that the last complete update reported
        while True:
            self._has_changes.clear()
            # Every share outside these gaps is fully in the store by now, and is published in this round.
            gaps = self._gaps()
            try:
                if not in_step:
                    await self._send(ShareUpdate(reset=True), gaps)
                    await self._worker.run(store.forget_published, detailed)
                    in_step = True
                if detailed:
                    await self._worker.run(store.begin_details)
                while changes := await self._worker.run(store.changes, self._offers):
                    update = changes.update
                    if update.added or update.removed or update.extras or update.removed_extras:
                        gaps = gaps.joined(self._gaps())
                        await self._send(update, gaps.joined(told or gaps))
                        self.sent_entries += changes.entries
                    await self._worker.run(store.note_published, changes)
                if told != gaps:
                    await self._send(ShareUpdate(complete=True), gaps)
                    told = gaps
            except Disconnected:
                raise
            except (UserError, sqlite3.OperationalError) as error:
                log.warning("cannot publish the shares: %s", error)
                await asyncio.sleep(_RETRY)
                continue
            self._is_done = not self._has_changes.is_set()
            await self._has_changes.wait()
            await asyncio.sleep(_GATHERING)
