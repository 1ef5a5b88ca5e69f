"""Defines and builds the control API's responses about status, standing, searches and shares.

Amounts are in bytes, and proportions are fractions of 1.
"""

import os
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator

from nodekit.text import counted
from p2pnode.daemon import Peer
from p2pnode.search.disguises import is_disguised
from p2pnode.web.standing_views import OwnStanding, own_standing
from protocol.magnet import Magnet
from protocol.messages import Entry, Provider, Result, Subfolder
from protocol.paths import DOWNLOADS_LABEL, base_name

# JSON can hold only valid Unicode, but a local path may contain any bytes. Invalid ones are replaced.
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
    runs_supernode: bool
    problem: str | None
    scanning: bool
    shared_files: int
    shared_bytes: int
    hashed_bytes: int
    published_entries: int
    downloads_folder: LocalText
    ui_url: str
    standing: OwnStanding | None


class StandingPoint(BaseModel):
    time: int
    service_probability: float
    contribution: float
    authenticity: float
    credibility: float
    balance: int
    uploaded: int
    downloaded: int


class StandingHistory(BaseModel):
    """A member's scores over time. Times are in seconds since 1970."""

    start: float
    end: float
    points: list[StandingPoint]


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
    problem: LocalText  # why it is offline
    scanning: bool
    files: int
    size: int
    skipped: dict[str, int]


def status(peer: Peer) -> Status:
    files, size = peer.library.totals()
    return Status(
        id=peer.credentials.id,
        name=peer.name,
        network=peer.credentials.network.id,
        listen=str(peer.resources.listener.address),
        connected=peer.uplink.connected.is_set(),
        mode="mesh" if peer.mesh.mode.on_mesh else "supernode",
        neighbours=len(peer.mesh.floods.neighbours),
        network_name=peer.supernodes.network_name,
        supernode=str(peer.uplink.address) if peer.uplink.connected.is_set() else None,
        supernodes=len(peer.supernodes.contacts),
        runs_supernode=peer.supernodes.own is not None,
        problem=peer.uplink.problem or None,
        scanning=peer.library.scanning,
        shared_files=files,
        shared_bytes=size,
        hashed_bytes=peer.library.rescans.hashed_bytes,
        published_entries=peer.library.published_entries,
        downloads_folder=str(peer.downloads_folder),
        ui_url=peer.resources.control.browser_url(),
        standing=own_standing(peer),
    )


def file(entry: Entry) -> FileView:
    name = base_name(entry.path)
    return FileView(
        id=entry.file,
        name=name,
        path=entry.path,
        size=entry.size,
        magnet=str(Magnet(entry.file, entry.size, name)),
        warnings=["a program disguised as a document"] if is_disguised(name) else [],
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
        scans = library.rescans.shares.get(label)
        if share or files:
            views.append(
                ShareView(
                    name=label,
                    path=share.root.local if share else None,
                    offline=bool(share and share.offline),
                    problem=share.problem if share else "",
                    scanning=(scans or library.rescans.downloads).busy,
                    files=files,
                    size=size,
                    skipped=scans.skipped() if scans else {},
                )
            )
    return views
