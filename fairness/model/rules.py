"""The fairness settings that an operator can choose."""

from typing import Literal

from pydantic import BaseModel, ByteSize, ConfigDict, Field

Selection = Literal["mda", "ida", "db", "weighted", "kazaa", "random"]
Ranking = Literal["policy", "eigentrust", "powertrust", "flow", "absolute"]
Service = Literal["policy", "gc", "bci"]
Counting = Literal["bytes", "transfers"]

MAX_PRETRUSTED = 64  # so that the settings fit one replicated fact


def _usual_refill(rules: dict[str, object]) -> float:
    """Return the default refill time. Members that can borrow hardly need the allowance, so it refills more slowly."""
    lends = rules.get("lending") and rules.get("service") == "policy"
    return (8 if lends else 2) * 86400.0


class Rules(BaseModel):
    """The `fairness.*` settings. Durations are in seconds."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    policy: Literal["default", "paper"] = "default"
    allowance: ByteSize = Field(default=ByteSize(8 << 30), ge=0)
    cooldown: float = Field(default=30.0, ge=0)
    min_authenticity: float = Field(default=-1.0, ge=-1, le=1)
    enforce: Literal["always", "busy", "observe"] = "always"
    busy_for: float = Field(default=30.0, gt=0)
    # How long tickets are kept in the ledger. The minimum is the time for which a ticket works.
    retention: float = Field(default=30 * 86400.0, ge=600, le=1e9)

    # Settings for global scores, which can replace the policy's own ranking or service decision
    ranking: Ranking = "policy"
    service: Service = "policy"
    pretrusted: tuple[str, ...] = Field(default=(), max_length=MAX_PRETRUSTED)
    anchor_weight: float = Field(default=0.15, gt=0, le=1)
    power_share: float = Field(default=0.01, gt=0, le=1)
    rater_bias: float = Field(default=0.25, ge=0, lt=1)
    index_reach: float = Field(default=0.8, gt=0, lt=1)
    partner_bias: float = Field(default=0.5, ge=0, le=1)
    min_ratio: float = Field(default=0.5, ge=0)
    iterations: int = Field(default=500, ge=1, le=10_000)

    # Settings of the default policy
    lending: bool = True
    loan_term: float = Field(default=86400.0, gt=0)
    refill: float = Field(default_factory=_usual_refill, gt=0)
    half_life: float = Field(default=30 * 86400.0, gt=0)
    probation: float = Field(default=300.0, ge=0)
    circle: int = Field(default=5, ge=0)  # used only without lending

    # Settings of the published scheme
    availability_weight: float = Field(default=1.0, ge=0)
    involvement_weight: float = Field(default=0.5, ge=0)
    selection: Selection = "mda"
    counting: Counting = "bytes"
    notify_ratio: float = Field(default=0.8, ge=0)
    notify_minimum: int = Field(default=3, ge=1)
    delisting: float = Field(default=3600.0, ge=0)
