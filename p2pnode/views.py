"""What the control API answers with. Amounts are in bytes, and shares are fractions."""

import os
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator

from nodekit.text import counted
from p2pnode.daemon import Peer
from p2pnode.downloads import saving
from p2pnode.downloads.download import Download
from p2pnode.downloads.jobs import Item, Job, State
from protocol.magnet import Magnet
from protocol.messages import Entry, Provider, Result, Standing, Subfolder
from protocol.names import extension
from protocol.paths import DOWNLOADS_LABEL, base_name
from protocol.records import Counters

_RECENT_UPLOAD = 30.0  # seconds for which a finished upload is still shown
_PROGRAMS = {
    "apk",
    "bat",
    "cmd",
    "com",
    "exe",
    "hta",
    "jar",
    "js",
    "lnk",
    "msi",
    "pif",
    "ps1",
    "scr",
    "sh",
    "vbs",
}
_DOCUMENTS = {
    *("avi", "flac", "m4a", "mkv", "mov", "mp3", "mp4", "ogg", "wav", "webm", "gif", "jpeg", "jpg", "png"),
    *("doc", "docx", "epub", "pdf", "ppt", "pptx", "txt", "xls", "xlsx", "7z", "iso", "rar", "zip"),
}

# JSON holds only text, and a local path need not be text.
LocalText = Annotated[str, BeforeValidator(lambda value: os.fsencode(value).decode(errors="replace"))]


class Status(BaseModel):
    id: str
    name: str
    network: str
    listen: str
    connected: bool
    mode: Literal["supernode", "mesh"]
    neighbours: int
    network_name: str | None
    supernode: str | None
    supernodes: int
    problem: str | None
    scanning: bool
    shared_files: int
    shared_bytes: int
    hashed_bytes: int
    published_entries: int
    downloads_folder: LocalText
    ui_url: str
    standing: Standing | None


class StandingView(Standing):
    current: bool
    sequence: int
    counters: Counters


class FileView(BaseModel):
    id: str
    name: str
    path: str
    size: int
    magnet: str
    warnings: list[str]


class ResultView(FileView):
    number: int
    providers: list[Provider]


class SearchView(BaseModel):
    results: list[ResultView]
    partial: bool


class FolderView(BaseModel):
    member: str
    path: str
    folders: list[Subfolder]
    files: list[FileView]


class ShareView(BaseModel):
    name: str
    path: LocalText | None
    offline: bool
    files: int
    size: int
    skipped: dict[str, int]


class SavedFile(BaseModel):
    id: str
    path: LocalText | None
    size: int | None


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


class DownloadFiles(DownloadView):
    files: list[SavedFile]
    failed: list[FailedFile]


class UploadView(BaseModel):
    id: str
    path: str
    member: str
    state: str
    size: int
    sent: int


class Transfers(BaseModel):
    downloads: list[DownloadView]
    uploads: list[UploadView]


class Rated(BaseModel):
    id: str
    transfers: int
    delivered: bool


def status(peer: Peer) -> Status:
    files, size = peer.library.totals()
    return Status(
        id=peer.credentials.id,
        name=peer.name,
        network=peer.credentials.network.id,
        listen=str(peer.premises.listener.address),
        connected=peer.uplink.connected.is_set(),
        mode="mesh" if peer.mesh.mode.on_mesh else "supernode",
        neighbours=len(peer.mesh.floods.neighbours),
        network_name=peer.supernodes.network_name,
        supernode=str(peer.uplink.address) if peer.uplink.connected.is_set() else None,
        supernodes=len(peer.supernodes.contacts),
        problem=peer.uplink.problem or None,
        scanning=peer.library.scanning,
        shared_files=files,
        shared_bytes=size,
        hashed_bytes=peer.library.surveyor.scanner.hashed_bytes,
        published_entries=peer.library.published_entries,
        downloads_folder=str(peer.downloads_folder),
        ui_url=peer.premises.control.browser_url,
        standing=peer.own_record.update.standing if peer.own_record.update else None,
    )


def file(entry: Entry) -> FileView:
    name = base_name(entry.path)
    disguised = extension(name.rstrip(". ")) in _PROGRAMS and (
        extension(name.rstrip(". ").rpartition(".")[0].rstrip()) in _DOCUMENTS or "\u202e" in name
    )
    return FileView(
        id=entry.file,
        name=name,
        path=entry.path,
        size=entry.size,
        magnet=str(Magnet(entry.file, entry.size, name)),
        warnings=["a program disguised as a document"] if disguised else [],
    )


def result(number: int, found: Result) -> ResultView:
    view = ResultView(**dict(file(found)), number=number, providers=found.providers)
    if found.rated_fake:
        view.warnings.append(f"rated fake by {counted(found.rated_fake, 'member')}")
    return view


def shares(peer: Peer) -> list[ShareView]:
    library, views = peer.library, []
    for label in [*library.folders.by_label, DOWNLOADS_LABEL]:
        share, (files, size) = library.folders.by_label.get(label), library.totals(label)
        if share or files:
            views.append(
                ShareView(
                    name=label,
                    path=share.root.local if share else None,
                    offline=bool(share and share.offline),
                    files=files,
                    size=size,
                    skipped=library.surveyor.skipped(label),
                )
            )
    return views


def _under_way(peer: Peer, job: Job) -> dict[Item, Download]:
    runner = peer.queue.runners.get(job)
    return runner.downloads if runner else {}


def _size(item: Item, download: Download | None) -> int | None:
    return download.swarm.assembly.size if download and download.swarm.assembly else item.size


def download(peer: Peer, job: Job) -> DownloadView:
    under_way, done = _under_way(peer, job), [item for item in job.items if item.saved]
    swarms = [each.swarm for item, each in under_way.items() if not item.saved]
    sources: dict[str, SourceView] = {}
    for source in (source for swarm in swarms for source in swarm.sources.values()):
        member = source.ticket.provider
        sources.setdefault(
            member, SourceView(id=member, name=source.name, received=0)
        ).received += source.received
    return DownloadView(
        id=job.id,
        title=job.title,
        destination=str(job.destination),
        state=job.state,
        problem=job.problem,
        size=sum(_size(item, under_way.get(item)) or 0 for item in job.items),
        received=sum(item.size or 0 for item in done)
        + sum(s.assembly.verified_bytes for s in swarms if s.assembly),
        file_count=len(job.items),
        files_done=len(done),
        sources=list(sources.values()),
    )


def download_files(peer: Peer, job: Job) -> DownloadFiles:
    """While a job runs, its unfinished files are listed where they are expected to land."""
    under_way, files, failed = _under_way(peer, job), [], []
    for item in job.items:
        size = _size(item, under_way.get(item))
        if item.failure:
            failed.append(FailedFile(id=item.file, path=item.path, size=size, error=item.failure))
        elif item.saved:
            files.append(SavedFile(id=item.file, path=str(item.saved), size=size))
        elif job.state == "running":
            expected = item.path and str(next(saving.candidates(job.destination, item.path)))
            files.append(SavedFile(id=item.file, path=expected, size=size))
    return DownloadFiles(**dict(download(peer, job)), files=files, failed=failed)


def transfers(peer: Peer) -> Transfers:
    now = peer.tickets.uptime
    uploads = [
        UploadView(
            id=upload.ticket.file,
            path=upload.path,
            member=upload.ticket.downloader,
            state="sending" if upload.sending else "queued" if upload.reserved else "idle",
            size=upload.ticket.size,
            sent=upload.sent,
        )
        for upload in peer.tickets.uploads.values()
        if upload.reserved or (upload.sent and now - upload.touched < _RECENT_UPLOAD)
    ]
    return Transfers(downloads=[download(peer, job) for job in peer.queue.jobs.values()], uploads=uploads)
