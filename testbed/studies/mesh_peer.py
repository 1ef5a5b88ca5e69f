"""Defines a simulated member of the mesh, which uses the daemon's real router and neighbour monitor."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fairness.monitoring import Monitor
from protocol.connection import Envelope
from protocol.router import Router
from testbed.studies.mesh_setup import Role

# A flood takes no simulated time, so its routes can expire almost at once.
_ROUTE_LIFETIME = 1e-9

Post = deque[tuple[str, Sequence[str], Envelope]]  # sender, receivers, message


@dataclass(slots=True)
class Tally:
    queries: int = 0
    messages: int = 0  # messages that this member's queries caused
    downloads: int = 0
    uploads: int = 0
    unsuccessful: int = 0  # queries that had hits and led to no file


class MeshPeer:
    def __init__(self, role: Role, monitor: Monitor, post: Post) -> None:
        self.role = role
        self.monitor = monitor
        self.tally = Tally()
        self.claimed: set[int] = set()  # files that it answers for and does not have
        self.witnesses: list[str] = []
        self.uploading = 0
        self.router = Router(role.name, monitor, self._sender(post), _ROUTE_LIFETIME)
        self.relays = role.kind != "dropper"

    def _sender(self, post: Post) -> Callable[[Sequence[str], Envelope], None]:
        name = self.role.name
        return lambda receivers, envelope: post.append((name, receivers, envelope))
