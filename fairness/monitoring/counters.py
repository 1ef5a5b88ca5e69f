"""What a monitor remembers about one member."""

from dataclasses import dataclass, field

MEMORY = 20_000  # queries sent to a member, after which its counters are halved


@dataclass(slots=True)
class Counters:
    """The five counters of the report's Table II, with its symbols in the comments, and those of Notify."""

    queries_sent: int = 0  # QT
    queries_routed: int = 0  # QR
    hits: int = 0  # QH
    hits_routed: int = 0  # QHR
    satisfied: int = 0  # QHS: its own queries that got a hit, each counted once
    notifies: int = 0  # about its hits
    notifies_routed: int = 0

    asked: int = 0  # its own queries that were served, on any link
    first_heard: int = 0  # how many queries the monitor had seen by then
    witnesses: list[str] = field(default_factory=list)  # who signed for its uploads
    accusers: list[str] = field(default_factory=list)  # who sent Notify about it

    def fade(self) -> None:
        """Halve everything, so that ratios hold and a change of conduct can still move them."""
        self.queries_sent //= 2
        self.queries_routed //= 2
        self.hits //= 2
        self.hits_routed //= 2
        self.satisfied //= 2
        self.notifies //= 2
        self.notifies_routed //= 2
        del self.accusers[: (len(self.accusers) + 1) // 2]
