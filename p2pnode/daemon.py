"""Builds a peer from its parts, and starts and stops them in the right order."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from pathlib import Path

from nodekit.daemon.resources import Resources
from nodekit.errors import UserError
from nodekit.net.credentials import Credentials
from nodekit.net.discovery import Discovery
from nodekit.tasks import Tasks
from p2pnode.conduct import Conduct
from p2pnode.downloads.context import Context
from p2pnode.downloads.queue import Queue
from p2pnode.drives.monitor import Drives
from p2pnode.mesh.mesh import Mesh
from p2pnode.search.dispatch import Dispatcher
from p2pnode.search.finder import Finder
from p2pnode.settings import PeerSettings
from p2pnode.shares.library import Library
from p2pnode.state import open_state
from p2pnode.transfer.blocklist import Blocklist
from p2pnode.transfer.closing import Closer
from p2pnode.transfer.connections import Connections
from p2pnode.transfer.limits import Limits
from p2pnode.transfer.trading import Trading
from p2pnode.uplink.grants import Grants
from p2pnode.uplink.link import Uplink
from p2pnode.uplink.reports import Reports
from p2pnode.uplink.standing import OwnRecord
from p2pnode.uplink.supernodes import Supernodes
from p2pnode.uploads.contention import Contention
from p2pnode.uploads.pushing import Pusher
from p2pnode.uploads.server import UploadServer
from p2pnode.uploads.tickets import TicketChecker
from protocol.identity import FILES_SERVICE, PUSH_SERVICE
from protocol.messages import VERSIONS, Bulletin, Hello, Push, RecordRequest, RecordUpdate
from protocol.messages.membership import DECLINES_PROMOTION
from protocol.messages.tickets import PREVIEWS, WITHHOLDS_DOWNLOADS

_REFRESH_WAIT = 1.0


class Peer:
    """Holds all the parts of one member's daemon. They work while `running` is entered."""

    def __init__(
        self,
        resources: Resources,
        settings: PeerSettings,
        credentials: Credentials,
        supernodes: Supernodes,
        conduct: Conduct,
        drives: Drives,
    ) -> None:
        self.drives = drives
        self.resources = resources
        self.settings = settings
        self._shares_downloads = conduct.shares_downloads(settings.shares.downloads)
        self.credentials = credentials
        self.name: str = resources.remembered.get("name")
        self.downloads_folder = Path(resources.remembered.get("downloads"))
        listening = resources.listener.address

        self._db = db = open_state(resources.home)
        self.own_record = OwnRecord(db, credentials)
        self.tickets = TicketChecker(credentials.network, credentials.id)
        self.supernodes = supernodes
        self.blocklist = Blocklist(resources.remembered)
        self.limits = Limits(resources.remembered, settings.transfer)
        self.discovery = Discovery(listening, settings.discovery)
        self.uplink = Uplink(credentials, supernodes, listening, self.discovery, self.hello)
        self.reports = Reports(db, self.uplink)
        self.library = Library(
            resources.home, db, settings.shares, drives, self.uplink, self.downloads_folder
        )
        self.mesh = Mesh(
            resources,
            settings,
            credentials,
            db,
            self.uplink,
            self.discovery,
            self.blocklist,
            self.library,
            self.tickets,
            self.reports,
            self.own_record,
            conduct,
        )
        connections = Connections(credentials, listening, self.uplink, self.blocklist)
        closer = Closer(connections, self.reports)
        grants = Grants(self.uplink, closer.close_unused)
        dispatcher = Dispatcher(self.uplink, grants, self.mesh)
        self.finder = Finder(dispatcher)
        self.trading = Trading(settings, self.uplink, self.library)
        self._uploads = UploadServer(
            credentials,
            settings.transfer,
            self.limits.upload,
            self.tickets,
            self.library,
            self.reports,
            Contention(self.uplink),
            self.blocklist,
            conduct,
            self.trading,
            drives,
        )
        self._context = Context(
            credentials,
            settings.transfer,
            self.limits.download,
            conduct,
            dispatcher,
            self.reports,
            self.library,
            grants,
            closer,
            connections,
            drives,
            drives.worker(),
            self.trading,
            lambda: self.own_record.loans,
        )
        self.queue = Queue(self._context, self.finder, db)
        self._pusher = Pusher(credentials, listening, self._uploads)
        self.uplink.listeners |= {
            RecordUpdate: self.own_record.accept,
            Bulletin: self._take_bulletin,
            Push: self._pusher.push,
        }

    def _take_bulletin(self, bulletin: Bulletin) -> None:
        self.supernodes.take(bulletin)
        self.blocklist.replace(bulletin.banned)
        self.mesh.neighbours.drop_banned()

    def hello(self) -> Hello:
        return Hello(
            versions=list(VERSIONS),
            capabilities=[
                PREVIEWS,
                *([] if self._shares_downloads else [WITHHOLDS_DOWNLOADS]),
                *([] if self.settings.promotion else [DECLINES_PROMOTION]),
            ],
            name=self.name,
            port=self.resources.listener.address.port,
            advertise=list(map(str, self.settings.advertised(self.resources.listener.address))),
            epoch=self.tickets.epoch,
            uptime=self.tickets.uptime,
            record=self.own_record.update.record if self.own_record.update else None,
            publishing=True,
        )

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Run the peer for the duration of the block.

        On exit, transfers stop before the link to the supernode does, so that their last reports can still be
        sent.
        """
        async with contextlib.AsyncExitStack() as stack:
            for part in (
                self._db,
                self.library,
                self._context.connections,
            ):
                stack.callback(part.close)
            await stack.enter_async_context(self.mesh.running())
            link, work = Tasks(), Tasks()
            stack.push_async_callback(link.close)
            stack.push_async_callback(self._context.closer.stop)
            stack.push_async_callback(self.reports.flush)
            stack.push_async_callback(work.close)
            stack.push_async_callback(self._pusher.calls.close)
            stack.callback(self.uplink.listeners.pop, Push)
            await stack.enter_async_context(
                self.resources.listener.offering(
                    {FILES_SERVICE: self._uploads.serve, PUSH_SERVICE: self._context.connections.serve_push}
                )
            )
            link.spawn(self.uplink.run(), "uplink")
            work.spawn(self.library.rescans.run(), "shares")
            work.spawn(self.queue.run(), "downloads")
            work.spawn(self.drives.keep_track_of(self.downloads_folder), "download drive")
            yield

    async def refresh_standing(self) -> bool:
        """Ask the supernode for the current standing, and say whether it answered in time.

        The stored standing may be out of date, because it also depends on other members' records.
        """
        if self.uplink.connected.is_set():
            with contextlib.suppress(UserError, TimeoutError):
                async with asyncio.timeout(_REFRESH_WAIT):
                    await self.uplink.request(RecordRequest(), RecordUpdate)
                return True
        return False

    def rate(self, file: str, *, is_fake: bool) -> int:
        """Replace the automatic ratings of a downloaded file, and return how many transfers were rated."""
        transfers = self.reports.rate(file, "bad" if is_fake else "good")
        if not transfers and not self.library.finished.copies(file):
            raise UserError("this node has downloaded no such file from anybody, so it cannot rate it")
        self.library.mark_fake(file, is_fake)
        if is_fake:
            self.mesh.permit_requests.found_fake(file)
        return transfers
