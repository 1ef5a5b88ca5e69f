"""Defines and builds the responses about the peer's own state and history."""

from typing import Literal

from pydantic import BaseModel

from p2pnode.daemon import Peer
from p2pnode.web.views.standing import OwnStanding, own_standing
from p2pnode.web.views.text import LocalText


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
    published_entries: int  # files announced or withdrawn since the start; a new date or tag is not counted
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
