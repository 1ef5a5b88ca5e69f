"""The peer's routes of the control API."""

import asyncio
import contextlib
from pathlib import Path
from typing import Literal

from aiohttp import web
from pydantic import Field

from nodekit.client import API
from nodekit.console import absolute
from nodekit.control import Request, read_body, reply
from nodekit.errors import UsageError, UserError
from nodekit.units import Size
from p2pnode import views
from p2pnode.daemon import Peer
from p2pnode.doctor import examine
from p2pnode.downloads.jobs import Job
from p2pnode.mesh import views as mesh_views
from protocol import limits
from protocol.fields import Word
from protocol.messages import Query, RecordRequest, RecordUpdate

_REFRESH_WAIT = 1.0
_PROGRESS_INTERVAL = 0.2


class SearchRequest(Request):
    text: str = Field(max_length=limits.MAX_QUERY_CHARS)
    min_size: Size | None = None
    max_size: Size | None = None
    extensions: list[Word] = Field(default_factory=list, max_length=limits.MAX_EXTENSIONS)
    limit: int = Field(default=100, ge=1, le=limits.MAX_RESULTS)


class BrowseRequest(Request):
    peer: str
    folder: str = ""


class GetRequest(Request):
    target: str = Field(max_length=4 * limits.MAX_PATH_BYTES)
    output: Path | None = None
    retry: bool = True


class ShareRequest(Request):
    folder: Path
    name: str | None = None  # removal only: the share to remove if none has that folder


class RateRequest(Request):
    target: str = Field(max_length=4 * limits.MAX_PATH_BYTES)
    rating: Literal["good", "fake"]


class PeerApi:
    def __init__(self, peer: Peer) -> None:
        self._peer = peer

    def routes(self) -> list[web.RouteDef]:
        download = f"{API}/downloads/{{id:[0-9]{{1,18}}}}"
        return [
            web.get("/", self.status),
            web.get(f"{API}/status", self.status),
            web.get(f"{API}/standing", self.standing),
            web.get(f"{API}/doctor", self.doctor),
            web.get(f"{API}/peers", self.peers),
            web.post(f"{API}/search", self.search),
            web.post(f"{API}/browse", self.browse),
            web.get(f"{API}/transfers", self.transfers),
            web.post(f"{API}/downloads", self.get),
            web.get(download, self.download),
            web.get(f"{download}/progress", self.progress),
            web.post(f"{download}/cancel", self.cancel),
            web.get(f"{API}/shares", self.shares),
            web.post(f"{API}/shares", self.add_share),
            web.post(f"{API}/shares/remove", self.remove_share),
            web.post(f"{API}/shares/rescan", self.rescan),
            web.post(f"{API}/ratings", self.rate),
            web.post(f"{API}/stop", self.stop),
        ]

    async def _refresh_standing(self) -> bool:
        """The standing moves with other members' records too, so it is asked for, if that is quick."""
        if self._peer.uplink.connected.is_set():
            with contextlib.suppress(UserError, TimeoutError):
                async with asyncio.timeout(_REFRESH_WAIT):
                    await self._peer.uplink.request(RecordRequest(), RecordUpdate)
                return True
        return False

    async def status(self, _request: web.Request) -> web.Response:
        await self._refresh_standing()
        return reply(views.status(self._peer))

    async def standing(self, _request: web.Request) -> web.Response:
        current, own = await self._refresh_standing(), self._peer.own_record
        if own.update is None or own.record is None:
            raise UserError(f"the supernode has sent no standing yet: {self._peer.uplink.problem}")
        return reply(
            views.StandingView(
                **dict(own.update.standing),
                current=current,
                sequence=own.record.sequence,
                counters=own.record.counters,
            )
        )

    async def doctor(self, _request: web.Request) -> web.Response:
        return reply(await examine(self._peer))

    async def peers(self, _request: web.Request) -> web.Response:
        others = [
            presence
            for presence in await self._peer.finder.peers()
            if presence.id != self._peer.credentials.id
        ]
        return reply(mesh_views.peers(self._peer.mesh, others))

    async def search(self, request: web.Request) -> web.Response:
        body = await read_body(request, SearchRequest)
        sizes = [
            size if size is None else min(int(size), limits.MAX_FILE_SIZE)
            for size in (body.min_size, body.max_size)
        ]
        query = Query(
            text=body.text, min_size=sizes[0], max_size=sizes[1], extensions=body.extensions, limit=body.limit
        )
        results = await self._peer.finder.search(query)
        numbered = [views.result(number, result) for number, result in enumerate(results, 1)]
        return reply(views.SearchView(results=numbered, partial=self._peer.finder.partial))

    async def browse(self, request: web.Request) -> web.Response:
        body = await read_body(request, BrowseRequest)
        folder = await self._peer.finder.folder(body.peer, body.folder)
        folders, files = await self._peer.finder.browse(folder, recursive=False)
        return reply(
            views.FolderView(
                member=folder.member, path=folder.path, folders=folders, files=list(map(views.file, files))
            )
        )

    async def transfers(self, _request: web.Request) -> web.Response:
        return reply(views.transfers(self._peer))

    async def get(self, request: web.Request) -> web.Response:
        body = await read_body(request, GetRequest)
        destination = absolute(body.output or self._peer.downloads_folder)
        job = await self._peer.queue.get(body.target, destination, retry=body.retry)
        return reply(views.download(self._peer, job))

    def _job(self, request: web.Request) -> Job:
        return self._peer.queue.job(int(request.match_info["id"]))

    async def download(self, request: web.Request) -> web.Response:
        return reply(views.download_files(self._peer, self._job(request)))

    async def progress(self, request: web.Request) -> web.Response:
        """Answers when the download ends, or after a moment, so a caller can poll without pause."""
        job = self._job(request)
        await self._peer.queue.wait(job, _PROGRESS_INTERVAL)
        return reply(views.download(self._peer, job))

    async def cancel(self, request: web.Request) -> web.Response:
        job = self._job(request)
        await self._peer.queue.cancel(job)
        return reply(views.download(self._peer, job))

    async def shares(self, _request: web.Request) -> web.Response:
        return reply(views.shares(self._peer))

    async def add_share(self, request: web.Request) -> web.Response:
        share = self._peer.library.add(absolute((await read_body(request, ShareRequest)).folder))
        return reply(next(view for view in views.shares(self._peer) if view.name == share.root.path))

    async def remove_share(self, request: web.Request) -> web.Response:
        body = await read_body(request, ShareRequest)
        share = self._peer.library.remove(body.name or str(body.folder), absolute(body.folder))
        return reply({"name": share.root.path})

    async def rescan(self, _request: web.Request) -> web.Response:
        self._peer.library.surveyor.rescan()
        return reply({})

    async def rate(self, request: web.Request) -> web.Response:
        body = await read_body(request, RateRequest)
        link = self._peer.finder.file(body.target.strip())
        if link is None:
            raise UsageError(f"{body.target!r} is not a file ID, a result's number or a magnet link")
        transfers = self._peer.rate(link.file, is_fake=body.rating == "fake")
        return reply(
            views.Rated(id=link.file, transfers=transfers, delivered=await self._peer.reports.flush())
        )

    async def stop(self, _request: web.Request) -> web.Response:
        self._peer.premises.stopping.set()
        return reply({})
