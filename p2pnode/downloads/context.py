"""Holds the parts of the peer that every download uses."""

from collections.abc import Callable
from dataclasses import dataclass

from nodekit.net.credentials import Credentials
from nodekit.pacing import Pacer
from nodekit.worker import Threads
from p2pnode.conduct import Conduct
from p2pnode.drives.monitor import Drives
from p2pnode.search.dispatch import Dispatcher
from p2pnode.settings import TransferSettings
from p2pnode.shares.library import Library
from p2pnode.transfer.closing import Closer
from p2pnode.transfer.connections import Connections
from p2pnode.transfer.trading import Trading
from p2pnode.uplink.grants import Grants
from p2pnode.uplink.reports import Reports
from protocol.messages.standing import Loans


@dataclass(frozen=True)
class Context:
    credentials: Credentials
    settings: TransferSettings
    pacer: Pacer
    conduct: Conduct
    dispatcher: Dispatcher
    reports: Reports
    library: Library
    grants: Grants
    closer: Closer
    connections: Connections
    drives: Drives
    worker: Threads  # each download replaces this with the threads of its own drive
    trading: Trading
    loans: Callable[[], Loans | None]
