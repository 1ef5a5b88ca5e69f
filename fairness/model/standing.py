"""The results of a policy: a member's standing, and the decision on one request."""

from dataclasses import dataclass
from typing import Literal

Waiver = Literal["exempt", "observe", "idle"]
Basis = Literal["prepaid", "draw", "cooldown", "loan", "later", Waiver]
# How a download is served under lending. `later` means that it waits for the member's other loans to arrive.
Terms = Literal["paid", "lent", "later", "refused"]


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
    balance: int  # bytes that the member can still download whatever it gives; negative when overdrawn
    cooldown_left: float
    explanation: tuple[str, ...]
    advice: tuple[str, ...]
    owed: int = 0  # borrowed bytes that the member has yet to work off by sharing them


@dataclass(frozen=True, slots=True)
class Decision:
    """Whether one request is served. `retry_after` is in seconds, and infinite if waiting will not help."""

    served: bool
    basis: Basis
    retry_after: float = 0.0


@dataclass(frozen=True, slots=True)
class Ruling:
    """A past decision with the policy's figures at that time, which show what a waiver overruled."""

    time: float
    decision: Decision
    probability: float
    balance: float
