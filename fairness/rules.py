"""What an operator can choose about fairness."""

from typing import Literal

from pydantic import BaseModel, ByteSize, ConfigDict, Field

Selection = Literal["mda", "ida", "db", "weighted", "kazaa", "random"]
Counting = Literal["bytes", "transfers"]


class Rules(BaseModel):
    """The `fairness.*` settings. Durations are in seconds."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    policy: Literal["default", "paper"] = "default"
    allowance: ByteSize = Field(default=ByteSize(8 << 30), ge=0)
    cooldown: float = Field(default=30.0, ge=0)
    min_authenticity: float = Field(default=-1.0, ge=-1, le=1)
    enforce: Literal["always", "busy", "observe"] = "always"
    busy_for: float = Field(default=30.0, gt=0)

    # The default policy's
    refill: float = Field(default=2 * 86400.0, gt=0)
    half_life: float = Field(default=30 * 86400.0, gt=0)
    probation: float = Field(default=300.0, ge=0)
    circle: int = Field(default=5, ge=0)

    # The published scheme's
    availability_weight: float = Field(default=1.0, ge=0)
    involvement_weight: float = Field(default=0.5, ge=0)
    selection: Selection = "mda"
    counting: Counting = "bytes"
    notify_ratio: float = Field(default=0.8, ge=0)
    notify_minimum: int = Field(default=3, ge=1)
    delisting: float = Field(default=3600.0, ge=0)
