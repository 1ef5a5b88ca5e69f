"""The parts of the peer that every download uses."""

from dataclasses import dataclass

from nodekit.net.credentials import Credentials
from nodekit.pacing import Pacer
from nodekit.worker import Threads
from p2pnode.conduct import Conduct
from p2pnode.downloads.connections import Connections
from p2pnode.downloads.grants import Grants
from p2pnode.drives.monitor import Drives
from p2pnode.market import Market
from p2pnode.mesh.switch import Switch
from p2pnode.reports import Reports
from p2pnode.settings import TransferSettings
from p2pnode.shares.library import Library


@dataclass(frozen=True)
class Context:
    credentials: Credentials
    settings: TransferSettings
    pacer: Pacer
    conduct: Conduct
    switch: Switch
    reports: Reports
    library: Library
    grants: Grants
    connections: Connections
    drives: Drives
    worker: Threads  # each download puts one for its own drive in this one's place
    market: Market
