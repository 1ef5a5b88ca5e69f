"""The result of one mechanism's round of scoring."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # importing it would load numpy, which a supernode without global scores does not need
    from fairness.trust.totals import Vector


@dataclass(frozen=True)
class Scores:
    by_member: Mapping[str, float] = field(default_factory=dict)
    newcomer: float = 0.0
    threshold: float = 0.0
    iterations: int = 0
    fixed_points: Sequence[Vector] = ()  # in the order of `by_member`

    def of(self, member: str) -> float:
        return self.by_member.get(member, self.newcomer)
