"""Defines the routes about downloads, uploads, ratings and rate limits."""

import os
from io import FileIO
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from aiohttp import web
from pydantic import BaseModel, Field

from nodekit.cli.output import absolute
from nodekit.client import API
from nodekit.config.units import Size
from nodekit.errors import UsageError, UserError, reason
from nodekit.web.passes import OneTimeCodes
from nodekit.web.routes import Done, Request, route
from p2pnode.daemon import Peer
from p2pnode.downloads.folders import old_versions
from p2pnode.downloads.jobs import Details, Item
from p2pnode.drives.monitor import DriveAway
from p2pnode.drives.mounts import is_below
from p2pnode.shares.reading import open_regular
from p2pnode.web.views import transfers as views
from p2pnode.web.views.text import LocalText
from protocol.files import PIECE_SIZE
from protocol.limits import MAX_PATH_BYTES
from protocol.paths import check_folder

_PROGRESS_INTERVAL = 0.2
# Every file is served with this type, so that no browser displays or runs it as part of the peer's page.
_BYTES = "application/octet-stream"


class GetRequest(Request):
    target: str = Field(max_length=4 * MAX_PATH_BYTES)
    output: Path | None = None
    retry: bool = True
    title: str | None = Field(default=None, min_length=1, max_length=MAX_PATH_BYTES)
    executable: bool = False  # apply the owner's executable bits
    prune: bool = False  # move what the owner has removed from a folder to the old versions
    await_member: bool = False  # queue PEER:FOLDER even if nobody can tell whether such a member exists
    # For one file, the MEMBERID:PATH at which it was found. If it is saved again there before it has arrived,
    # the new version is fetched.
    follows: str = Field(default="", max_length=4 * MAX_PATH_BYTES, pattern=r"^([a-z2-7]{32}:(?s:.+))?$")


class Destination(Request):
    output: Path | None = None


class OldVersionsView(BaseModel):
    """The replaced and pruned files that are kept in a destination. `lent` of them are shared for their loans."""

    path: LocalText
    files: int
    size: int
    lent: int


class RateRequest(Request):
    target: str = Field(max_length=4 * MAX_PATH_BYTES)
    rating: Literal["good", "fake"]


class LimitsRequest(Request):
    upload_limit: Size | None = None
    download_limit: Size | None = None


class LimitsView(BaseModel):
    """The rate limits, in bytes per second. 0 means no limit."""

    upload_limit: int
    download_limit: int


class Link(BaseModel):
    """A link to a finished file. The URL is relative to the web page."""

    url: str


class TransfersApi:
    def __init__(self, peer: Peer) -> None:
        self._peer = peer
        self._queue = peer.queue
        self._links: OneTimeCodes[Item] = OneTimeCodes()

    @route("GET", "/transfers", every=0.5)
    async def transfers(self) -> views.Transfers:
        """List downloads and current uploads."""
        await self._queue.names.learn(each.ticket.downloader for each in views.shown_uploads(self._peer))
        return views.transfers(self._peer)

    @route("POST", "/downloads")
    async def get(self, body: GetRequest) -> views.DownloadView:
        """Queue a download, given a search result's number, a file ID, a magnet link or PEER:FOLDER."""
        destination = absolute(body.output or self._peer.downloads_folder)
        try:
            check_folder(body.follows.partition(":")[2])
        except ValueError as error:
            raise UsageError(f"follows: {error}") from error
        job = await self._queue.get(
            body.target,
            destination,
            retry=body.retry,
            title=body.title,
            details=Details(executable=body.executable, prune=body.prune, follows=body.follows),
            await_member=body.await_member,
        )
        return views.download(self._peer, job)

    @route("POST", "/downloads/clear")
    async def clear(self) -> Done:
        """Take the done and cancelled downloads off the list. Their files stay."""
        self._queue.clear()
        return Done()

    @route("POST", "/downloads/pause")
    async def pause_all(self) -> list[views.DownloadView]:
        """Pause every running download, and return those."""
        return [views.download(self._peer, job) for job in await self._queue.pause_all()]

    @route("POST", "/downloads/resume")
    async def resume_all(self) -> list[views.DownloadView]:
        """Continue every paused download, and return those."""
        return [views.download(self._peer, job) for job in self._queue.resume_all()]

    @route("POST", "/old-versions")
    async def old_versions(self, body: Destination) -> OldVersionsView:
        """Measure the files that updates of folders have replaced or pruned in one destination."""
        drives, given = self._peer.drives, absolute(body.output or self._peer.downloads_folder)
        try:
            destination = await drives.resolve(given)
            files, size = await drives.worker(destination).start(old_versions.measure, destination)
        except DriveAway as away:
            raise UserError(f"cannot read {given}: {away}") from away
        path, loans = str(destination / old_versions.FOLDER), self._peer.own_record.loans
        named = {loan.file for loan in loans.named} if loans else set()
        kept = (file for place, file in self._peer.library.finished.places() if is_below(place.local, path))
        lent = sum(bool(loans and (loans.unnamed or file in named)) for file in kept)
        return OldVersionsView(path=path, files=files, size=size, lent=min(lent, files))

    @route("POST", "/old-versions/clear")
    async def clear_old_versions(self, body: Destination) -> OldVersionsView:
        """Delete a destination's old versions, and return what they were."""
        before = await self.old_versions(body)
        await self._queue.clear_old_versions(absolute(body.output or self._peer.downloads_folder))
        return before

    @route("GET", "/downloads/{number}")
    async def download(self, number: int) -> views.DownloadFiles:
        """Return a download and its files."""
        return views.download_files(self._peer, self._queue.job(number))

    @route("GET", "/downloads/{number}/progress")
    async def progress(self, number: int) -> views.DownloadView:
        """Return a download's progress.

        The response waits until the download ends or a moment has passed, so a caller can poll without
        pausing.
        """
        await self._queue.wait(job := self._queue.job(number), _PROGRESS_INTERVAL)
        return views.download(self._peer, job)

    @route("POST", "/downloads/{number}/pause")
    async def pause(self, number: int) -> views.DownloadView:
        """Stop a download, and keep what has arrived."""
        await self._queue.pause(job := self._queue.job(number))
        return views.download(self._peer, job)

    @route("POST", "/downloads/{number}/resume")
    async def resume(self, number: int) -> views.DownloadView:
        """Continue a paused download, or try again to fetch the missing files of one that has ended."""
        self._queue.resume(job := self._queue.job(number))
        return views.download(self._peer, job)

    @route("POST", "/downloads/{number}/front")
    async def front(self, number: int) -> views.DownloadView:
        """Move a download to the front. Other files from the same members wait until it has arrived."""
        self._queue.front(job := self._queue.job(number))
        return views.download(self._peer, job)

    @route("POST", "/downloads/{number}/executable")
    async def executable(self, number: int) -> views.DownloadView:
        """Apply the executable bits that a download has held back. Nothing is fetched again."""
        await self._queue.allow_executables(job := self._queue.job(number))
        return views.download(self._peer, job)

    @route("POST", "/downloads/{number}/cancel")
    async def cancel(self, number: int) -> views.DownloadView:
        """Stop a download, and delete its unfinished files."""
        await self._queue.cancel(job := self._queue.job(number))
        return views.download(self._peer, job)

    @route("POST", "/downloads/{number}/files/{file}/link")
    async def link(self, number: int, file: int) -> Link:
        """Create a link from which a browser can fetch a finished file. It works once, within a minute."""
        item = next((item for item in self._queue.job(number).items if item.number == file), None)
        if item is None:
            raise UserError(f"download {number} has no file {file}")
        self._peer.drives.unattended((await self._open(item)).close)
        return Link(url=f"{API[1:]}/saved/{self._links.issue(item)}")

    @route("GET", "/saved/{code}", public=True, media=_BYTES)
    async def saved(self, request: web.Request, code: str) -> web.StreamResponse:
        """Send the finished file for which a link was created."""
        if (item := self._links.redeem(code)) is None:
            raise UserError("this link has been used, or has expired")
        file, worker = await self._open(item), self._peer.drives.worker(str(item.saved))
        name, left = quote(os.fsencode(os.path.basename(file.name)), safe=""), item.size or 0
        headers = {"Content-Type": _BYTES, "Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
        response = web.StreamResponse(headers=headers)
        response.content_length = left
        response.force_close()  # closing tells the browser if the file ends before its stated length
        try:
            await response.prepare(request)
            while left and (piece := await worker.run(file.read, min(left, PIECE_SIZE))):
                await response.write(piece)
                left -= len(piece)
        except (OSError, DriveAway):
            pass  # the user has cancelled it, or the drive has gone
        finally:
            self._peer.drives.unattended(file.close)
        return response

    async def _open(self, item: Item) -> FileIO:
        try:
            return await self._peer.drives.worker(str(item.saved)).start(_open_saved, item)
        except DriveAway as away:
            raise UserError(f"cannot read {item.saved}: {away}") from away

    @route("POST", "/ratings")
    async def rate(self, body: RateRequest) -> views.Rated:
        """Say whether a download is what its name promised."""
        link = self._peer.finder.file(body.target.strip())
        if link is None:
            raise UsageError(
                f"{body.target!r} is not a file ID, a file's number in a search or a magnet link"
            )
        transfers = self._peer.rate(link.file, is_fake=body.rating == "fake")
        return views.Rated(id=link.file, transfers=transfers, delivered=await self._peer.reports.flush())

    @route("GET", "/limits")
    async def limits(self) -> LimitsView:
        """Return the rate limits."""
        limits = self._peer.limits
        return LimitsView(upload_limit=int(limits.upload.rate), download_limit=int(limits.download.rate))

    @route("POST", "/limits")
    async def set_limits(self, body: LimitsRequest) -> LimitsView:
        """Change the rate limits, for running transfers too."""
        self._peer.limits.change(**body.model_dump(exclude_none=True))
        return await self.limits()


def _open_saved(item: Item) -> FileIO:
    """Open a downloaded file, unless its size has changed or its path now goes through a symbolic link.

    Such a link could point at any file on the host.
    """
    if item.saved is None:
        raise UserError("that file has not arrived")
    try:
        file = open_regular(item.saved)
    except OSError as error:
        raise UserError(f"cannot read {item.saved}: {reason(error)}") from error
    if os.path.realpath(item.saved) != str(item.saved) or os.fstat(file.fileno()).st_size != item.size:
        file.close()
        raise UserError(f"{item.saved} is no longer the file that was downloaded")
    return file
