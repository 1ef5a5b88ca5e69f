"""Defines the routes that play a download while it arrives, and that show a saved file in its folder."""

import asyncio
import contextlib
import os
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from urllib.parse import quote

from aiohttp import web
from pydantic import BaseModel, Field

from nodekit.client import API
from nodekit.errors import NotYetError, RefusedError, UserError
from nodekit.text import printable
from nodekit.web.guard import comes_straight_from_this_host
from nodekit.web.ranges import byte_range
from nodekit.web.routes import Done, Request, problem, route
from p2pnode.daemon import Peer
from p2pnode.downloads.jobs import Item, Job
from p2pnode.drives.monitor import DriveAway
from p2pnode.playing import desktop, media
from p2pnode.playing.links import Links, item_of
from p2pnode.playing.stream import Stream
from p2pnode.transfer.assembly import Assembly
from p2pnode.web.views import transfers
from p2pnode.web.views.text import LocalText

MAX_STREAMS = 64
MAX_TRACKS = 5000
_START_WAIT = 60.0  # seconds that a player's request waits for the download to begin
_BYTES, _PLAYLIST = "application/octet-stream", "audio/x-mpegurl"
# If a browser opens the address by itself, the document that it builds around the file can run no script.
_SANDBOX = (
    "sandbox allow-same-origin; default-src 'none'; media-src 'self'; img-src 'self'; "
    "style-src 'unsafe-inline'; frame-ancestors 'none'"
)


class FileChoice(Request):
    file: int | None = Field(default=None, description="A file's number. Default: the whole download.")


class Track(BaseModel):
    number: int
    name: str
    kind: media.Kind | None
    url: str = Field(description="The file's address on loopback, for a player on the node's host.")
    link: str = Field(description="The same address, relative to the web page.")


class Playing(BaseModel):
    url: str | None = Field(description="The only track's address, or a playlist's. Null until it is known.")
    tracks: list[Track]
    left_out: int = Field(description="The number of tracks beyond the most that one list holds.")
    ready: bool = Field(description="Whether the first track has begun to arrive.")
    problem: LocalText = Field(description="Why the download waits, if it does.")


class Playable(BaseModel):
    kind: media.Kind | None = Field(description="Null if there is nothing to play or show.")
    settled: bool = Field(description="False while the names of the download's files are unknown.")


class MediaKinds(BaseModel):
    extensions: dict[str, media.Kind]


class Desktop(BaseModel):
    local: bool


def _tracks(job: Job) -> list[Item]:
    """Return what playing a whole job plays. A job of one file plays that, whatever its type."""
    if len(job.items) == 1:
        return job.items
    return media.in_playing_order((item for item in job.items if not item.failure), lambda i: i.path or "")


def _item(job: Job, number: int) -> Item:
    if (item := item_of(job, number)) is None:
        raise UserError(f"download {job.id} has no file {number}")
    return item


class PlayingApi:
    def __init__(self, peer: Peer) -> None:
        self._peer = peer
        self._queue = peer.queue
        self._control = peer.resources.control
        self._links = Links(self._control.key_for("playing"), peer.queue.jobs)
        self._streams = 0
        self._assemblies: dict[Item, Assembly] = {}

    @route("GET", "/media")
    async def kinds(self) -> MediaKinds:
        """List the extensions of the files that can be played or shown."""
        return MediaKinds(extensions=media.KINDS)

    @route("GET", "/downloads/{number}/media")
    async def playable(self, number: int) -> Playable:
        """Say whether a download has anything to play or show."""
        job = self._queue.job(number)
        kinds = {media.kind_of(item.path or "") for item in job.items}
        order: list[media.Kind] = ["video", "audio", "picture"]
        kind = next((each for each in order if each in kinds), None)
        return Playable(kind=kind, settled=job.listed and all(item.path for item in job.items[:1]))

    @route("POST", "/downloads/{number}/play")
    async def play(self, number: int, body: FileChoice) -> Playing:
        """Fetch a download's first track next, and return the addresses from which its tracks can be played.

        A paused download is resumed. The call does not wait, so repeat it until `ready` is true.
        """
        job = self._queue.job(number)
        items = _tracks(job) if body.file is None else [_item(job, body.file)]
        if job.state == "refused" and not (items and items[0].saved):
            raise RefusedError(job.problem)
        if not items:
            if job.state == "paused" and not job.listed:
                self._queue.front(job)
            if job.state == "running" and not job.listed:
                return Playing(url=None, tracks=[], left_out=0, ready=False, problem=job.problem)
            if job.state in ("failed", "cancelled"):
                raise UserError(f"{job.title}: {job.problem or job.state}")
            goes_on = f"; it is still being fetched as download {job.id}" if job.state == "running" else ""
            raise UserError(f"{job.title} has no audio, video or pictures to play{goes_on}")
        first = self._stream(job, items[0])
        first.require_hope()
        if not items[0].saved:
            self._peer.trading.readers.expect(items[0].file)
            self._queue.front(job, items[0])
        tracks = [self._track(job, item) for item in items[:MAX_TRACKS]]
        playlist = f"{self._origin}{API}/streams/{self._links.code(job, None)}/playlist.m3u"
        return Playing(
            url=tracks[0].url if len(items) == 1 else playlist,
            tracks=tracks,
            left_out=len(items) - len(tracks),
            ready=first.known_size is not None,
            problem="" if items[0].saved else transfers.download(self._peer, job).problem,
        )

    @property
    def _origin(self) -> str:
        return f"http://{self._control.loopback}"

    def _stream(self, job: Job, item: Item, has_left: Callable[[], bool] = bool) -> Stream:
        return Stream(
            self._queue, self._peer.trading.readers, self._peer.drives, job, item, self._assemblies, has_left
        )

    def _track(self, job: Job, item: Item) -> Track:
        name = self._stream(job, item).name
        path = f"{API}/streams/{self._links.code(job, item)}/{quote(name, safe='')}"
        return Track(
            number=item.number, name=name, kind=media.kind_of(name), url=self._origin + path, link=path[1:]
        )

    @route("GET", "/streams/{code}/{name}", public=True, media="*/*")
    async def stream(self, request: web.Request, code: str, name: str) -> web.StreamResponse:
        """Send a file of a download, or one range of its bytes, as it arrives. `name` is ignored."""
        if (opened := self._links.open(code)) is None:
            return problem("this address opens nothing; play the file again", HTTPStatus.NOT_FOUND)
        job, item = opened
        if item is None:
            return self._playlist(job)
        if self._streams >= MAX_STREAMS:
            return _not_now(f"{MAX_STREAMS} streams are open already; close a player")
        stream = self._stream(job, item, lambda: not request.transport or request.transport.is_closing())
        self._streams += 1
        try:
            return await _send(request, stream, await stream.size(_START_WAIT), item.file)
        except (NotYetError, ConnectionError) as error:
            return _not_now(str(error))
        finally:
            self._streams -= 1
            stream.close()

    @route("HEAD", "/streams/{code}/{name}", public=True, media="*/*")
    async def stream_head(self, request: web.Request, code: str, name: str) -> web.StreamResponse:
        """Return the size and type of a file of a download."""
        return await self.stream(request, code, name)

    def _playlist(self, job: Job) -> web.Response:
        tracks = (self._track(job, item) for item in _tracks(job)[:MAX_TRACKS])
        lines = ["#EXTM3U\n", *(f"#EXTINF:-1,{printable(each.name)}\n{each.url}\n" for each in tracks)]
        return web.Response(text="".join(lines), content_type=_PLAYLIST)

    @route("POST", "/desktop")
    async def desktop(self, request: web.Request) -> Desktop:
        """Say whether the caller runs on the node's own host, and so would see its file manager."""
        return Desktop(local=await _is_local(request))

    @route("POST", "/downloads/{number}/show")
    async def show(self, request: web.Request, number: int, body: FileChoice) -> Done:
        """Show a saved file, or a download's folder, in the host's file manager. Nothing is opened or run."""
        job = self._queue.job(number)
        items = job.items if body.file is None else [_item(job, body.file)]
        if not (saved := [str(item.saved) for item in items if item.saved]):
            raise UserError("that has not arrived yet")
        if not await _is_local(request):
            raise UserError("a folder can be shown only to a browser on the node's own host")
        path = Path(os.path.commonpath([min(saved), max(saved)]))
        try:
            await self._peer.drives.worker(path).start(desktop.show_in_folder, path)
        except DriveAway as away:
            raise UserError(f"cannot show {path}: {away}") from away
        return Done()


async def _is_local(request: web.Request) -> bool:
    if not (request.transport and comes_straight_from_this_host(request)):
        return False
    ports = (request.transport.get_extra_info(end)[1] for end in ("peername", "sockname"))
    return await asyncio.to_thread(desktop.is_own_program, *ports)


def _not_now(why: str) -> web.Response:
    response = problem(why, HTTPStatus.SERVICE_UNAVAILABLE)
    response.headers["Retry-After"] = "2"
    return response


async def _send(request: web.Request, stream: Stream, size: int, file: str) -> web.StreamResponse:
    media_type = media.media_type(stream.name)
    disposition = "inline" if media_type else "attachment"
    response = web.StreamResponse(
        headers={
            "Content-Type": media_type or _BYTES,
            "Content-Disposition": f"{disposition}; filename*=UTF-8''{quote(stream.name, safe='')}",
            "Content-Security-Policy": _SANDBOX,
            "X-Accel-Buffering": "no",
        }
    )
    wanted = byte_range(request, response, size, file)
    try:
        await response.prepare(request)
        if wanted and request.method != "HEAD":
            async with contextlib.aclosing(stream.chunks(wanted, size)) as chunks:
                async for chunk in chunks:
                    await response.write(chunk)
    except (UserError, ConnectionError):
        response.force_close()  # closing tells the player that the file ended before its stated length
    return response
