"""What a monitor remembers about one member."""

from dataclasses import dataclass, field

MEMORY = 20_000  # a member's counters are halved once it has been sent more than this many queries


@dataclass(slots=True)
class Counters:
    """The five counters of the paper's Table II, with its symbols in the comments, and our further counters."""

    queries_sent: int = 0  # QT: queries sent to the member
    queries_routed: int = 0  # QR: others' queries that it passed on
    hits: int = 0  # QH: its own hits
    hits_routed: int = 0  # QHR: others' hits that it passed on
    satisfied: int = 0  # QHS: its own queries that got a hit, each counted once
    notifies: int = 0  # Notify messages about its hits
    notifies_routed: int = 0

    asked: int = 0  # its own queries that were served, on any link
    first_heard: int = 0  # how many queries the monitor had seen when it first heard of the member
    witnesses: list[str] = field(default_factory=list)  # members that signed receipts for its uploads
    accusers: list[str] = field(default_factory=list)  # members that sent a Notify about it

    def fade(self) -> None:
        """Halve the counts and the list of accusers, so that the ratios hold but new conduct can still move them."""
        self.queries_sent //= 2
        self.queries_routed //= 2
        self.hits //= 2
        self.hits_routed //= 2
        self.satisfied //= 2
        self.notifies //= 2
        self.notifies_routed //= 2
        del self.accusers[: (len(self.accusers) + 1) // 2]
