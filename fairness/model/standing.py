"""The outcome of judging a member."""

from dataclasses import dataclass
from typing import Literal

Waiver = Literal["exempt", "observe", "idle"]
Basis = Literal["prepaid", "draw", "cooldown", Waiver]


@dataclass(frozen=True, slots=True)
class Standing:
    """A member's scores at one moment, and what they mean in plain words."""

    service_probability: float
    authenticity: float
    credibility: float
    contribution: float
    availability: float
    involvement: float
    uploaded: int
    downloaded: int
    allowance_left: int
    balance: int  # what can still be taken with no regard to contribution; negative when overdrawn
    cooldown_left: float
    explanation: tuple[str, ...]
    advice: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Decision:
    """Whether one request is served. `retry_after` is in seconds."""

    served: bool
    basis: Basis
    retry_after: float = 0.0


@dataclass(frozen=True, slots=True)
class Ruling:
    """A decision, with the policy's figures at the time. They show what a waiver overruled."""

    time: float
    decision: Decision
    probability: float
    balance: float
