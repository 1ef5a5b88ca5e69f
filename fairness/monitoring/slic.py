"""Sun and Garcia-Molina's SLIC scheme, as appendix B of the paper by Karakaya and others describes it.

SLIC classifies no neighbour as a free rider. It weights each link by the hits that arrive over it, whoever
made them. The fraction of a link's queries that is served is its weight divided by the best link's weight.
This applies both to the neighbour's own queries and to those that it passes on.
"""

from dataclasses import dataclass
from statistics import fmean

from fairness.monitoring.actions import Action
from fairness.monitoring.monitor import Monitor
from fairness.monitoring.rules import MonitorRules
from fairness.monitoring.verdicts import Verdict

ROUND = 60.0  # seconds
DECAY = 0.9  # the fraction of a link's weight that carries over into the next round


@dataclass(slots=True)
class _Link:
    weight: float
    hits: int = 0  # in this round
    credit: float = 0.0  # grows by the link's share with each query; serving a query costs 1


class SlicMonitor(Monitor):
    def __init__(self, rules: MonitorRules) -> None:
        super().__init__(rules)
        self._links: dict[str, _Link] = {}
        self._round_ends = 0.0

    def linked(self, member: str) -> None:
        super().linked(member)
        self._links[member] = _Link(fmean([link.weight for link in self._links.values()] or [1.0]))

    def unlinked(self, member: str) -> None:
        super().unlinked(member)
        del self._links[member]

    def share(self, neighbour: str) -> float:
        return self._links[neighbour].weight / max(link.weight for link in self._links.values())

    def verdict(self, neighbour: str) -> Verdict:
        return "unjudged"

    def action(self, neighbour: str) -> Action:
        return "throttle" if self.share(neighbour) < 1 else "none"

    def evidence(self, neighbour: str) -> str:
        return f"{super().evidence(neighbour)}; {self.share(neighbour):.0%} of its link's queries are served"

    def admit(self, neighbour: str, origin: str, began: bool, now: float) -> int | None:
        if now >= self._round_ends:
            self._round_ends = now + ROUND
            self._reweigh()
        link = self._links[neighbour]
        link.credit += self.share(neighbour)
        if link.credit < 1:
            return None
        link.credit -= 1
        return 1

    def hit_came(self, neighbour: str, provider: str) -> bool:
        self._links[neighbour].hits += 1
        return super().hit_came(neighbour, provider)

    def _reweigh(self) -> None:
        """Update the weights from this round's hits. A round with no hits at all leaves them unchanged."""
        if most := max(link.hits for link in self._links.values()):
            for link in self._links.values():
                link.weight, link.hits = DECAY * link.weight + (1 - DECAY) * link.hits / most, 0
