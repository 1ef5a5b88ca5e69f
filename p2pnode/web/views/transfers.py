"""Defines and builds the responses of the routes about transfers."""

from pydantic import BaseModel

from p2pnode.daemon import Peer
from p2pnode.downloads.download import Download
from p2pnode.downloads.folders.placing import expected_path
from p2pnode.downloads.jobs import Item, Job, State
from p2pnode.downloads.sources.holdups import why_held_up
from p2pnode.uploads.tickets import Upload
from p2pnode.web.views.summary import Summary, summary
from p2pnode.web.views.text import LocalText
from protocol.magnet import Magnet
from protocol.paths import base_name

_RECENT_UPLOAD = 30.0  # seconds for which a finished upload is still shown


class SavedFile(BaseModel):
    id: str
    path: LocalText | None
    size: int | None
    number: int
    arrived: bool
    rated_fake: bool
    magnet: str


class FailedFile(SavedFile):
    error: LocalText


class SourceView(BaseModel):
    id: str
    name: str
    received: int


class DownloadView(BaseModel):
    id: int
    title: str
    destination: LocalText
    state: State
    problem: LocalText
    size: int
    received: int
    file_count: int
    files_done: int
    sources: list[SourceView]
    file: SavedFile | None  # set only if the download has one file, and that file has arrived
    activity: str  # what a running download is doing while it has neither a source nor a problem
    at_front: bool
    folder: str | None  # for a folder, the target that fetches it again
    summary: Summary | None  # once the download is done or has failed


class DownloadFiles(DownloadView):
    files: list[SavedFile]
    failed: list[FailedFile]
    findings: dict[str, list[LocalText]]  # up to 1,000 paths for each finding of the summary


class UploadView(BaseModel):
    id: str
    path: str
    member: str
    name: str  # the member's
    ticket: str
    state: str  # `queued` for a slot, `sending`, `sent` in full, or `ended` after a part of the file
    size: int
    sent: int


class Transfers(BaseModel):
    downloads: list[DownloadView]
    uploads: list[UploadView]


class Rated(BaseModel):
    id: str
    transfers: int
    delivered: bool


def _under_way(peer: Peer, job: Job) -> dict[Item, Download]:
    runner = peer.queue.runners.get(job)
    return runner.downloads if runner else {}


def _size(item: Item, download: Download | None) -> int | None:
    return download.swarm.assembly.size if download and download.swarm.assembly else item.size


def _file(peer: Peer, item: Item, path: str | None, size: int | None) -> SavedFile:
    return SavedFile(
        id=item.file,
        path=path,
        size=size,
        number=item.number,
        arrived=item.saved is not None,
        rated_fake=not peer.library.offers(item.file),
        magnet=str(Magnet(item.file, size, item.path and base_name(item.path))),
    )


def download(peer: Peer, job: Job) -> DownloadView:
    under_way = {item: each for item, each in _under_way(peer, job).items() if not item.saved}
    swarms = [each.swarm for each in under_way.values()]
    only = job.items[0] if len(job.items) == job.saved_files == 1 else None
    sources: dict[str, SourceView] = {}
    bundles = runner.bundler.exchanges if (runner := peer.queue.runners.get(job)) else ()
    exchanges = [*(source for swarm in swarms for source in swarm.sources.values()), *bundles]
    for source in exchanges:
        member = source.ticket.provider
        sources.setdefault(
            member, SourceView(id=member, name=source.name, received=0)
        ).received += source.received
    problem = peer.queue.why_waiting(job) or why_held_up(each.holdups for each in exchanges)
    return DownloadView(
        id=job.id,
        title=job.title,
        destination=str(job.destination),
        state=job.state,
        problem=problem,
        size=job.known_size
        + sum((_size(item, each) or 0) - (item.size or 0) for item, each in under_way.items()),
        received=job.saved_size
        + sum(s.assembly.verified_bytes for s in swarms if s.assembly)
        + (job.paused_size if job.state == "paused" else 0),
        file_count=len(job.items),
        files_done=job.saved_files,
        sources=list(sources.values()),
        file=only and _file(peer, only, str(only.saved), only.size),
        activity=runner.activity if runner and not (sources or problem) else "",
        at_front=bool(job.details.front),
        folder=f"{job.folder.member}:{job.folder.path}" if job.folder and job.details.roots else None,
        summary=summary(job),
    )


def download_files(peer: Peer, job: Job) -> DownloadFiles:
    """Describe a job and its files. While it runs or is paused, unfinished files show their expected paths."""
    under_way, files, failed = _under_way(peer, job), [], []
    for item in job.items:
        size = _size(item, under_way.get(item))
        if item.failure:
            failed.append(FailedFile(**dict(_file(peer, item, item.path, size)), error=item.failure))
        elif item.saved:
            files.append(_file(peer, item, str(item.saved), size))
        elif job.state in ("running", "paused"):
            files.append(_file(peer, item, expected_path(job, item), size))
    return DownloadFiles(
        **dict(download(peer, job)), files=files, failed=failed, findings={**job.details.named}
    )


def shown_uploads(peer: Peer) -> list[Upload]:
    now = peer.tickets.uptime
    return [
        upload
        for upload in peer.tickets.uploads.values()
        if upload.reserved or (upload.sent and now - upload.touched < _RECENT_UPLOAD)
    ]


def _upload_state(upload: Upload) -> str:
    """Say how an upload stands. It is still sending between requests, while its bytes are on their way."""
    if upload.reserved:
        return "sending" if upload.sending else "queued"
    if not upload.ended:
        return "sending"
    return "sent" if upload.received >= upload.ticket.size else "ended"


def transfers(peer: Peer) -> Transfers:
    uploads = [
        UploadView(
            id=upload.ticket.file,
            path=upload.path,
            member=upload.ticket.downloader,
            name=peer.queue.names.of(upload.ticket.downloader),
            ticket=upload.ticket.id.hex(),
            state=_upload_state(upload),
            size=upload.ticket.size,
            sent=upload.written,
        )
        for upload in shown_uploads(peer)
    ]
    return Transfers(downloads=[download(peer, job) for job in peer.queue.jobs.values()], uploads=uploads)
