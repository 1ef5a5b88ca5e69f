"""The settings with which a member chooses how its peer watches its neighbours."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

PolicyName = Literal["none", "ttl2", "ttl4", "mixed", "drop", "slic", "default"]


class MonitorRules(BaseModel):
    """The `monitor.*` settings. The first four thresholds are those of the paper's Table V."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    policy: PolicyName = "default"
    warm_up: int = Field(default=50, ge=0)
    non_contributor_ratio: float = Field(default=0.001, ge=0)
    consumer_ratio: float = Field(default=0.1, ge=0)
    dropper_ratio: float = Field(default=0.1, ge=0)
    notify_ratio: float = Field(default=0.8, ge=0)
    notify_minimum: int = Field(default=3, ge=1)
    # Only the `default` policy uses the following settings.
    crowd: int = Field(default=8, ge=0)
    trial: int = Field(default=6, ge=0)
    ways_out: int = Field(default=2, ge=0)
    ration: float = Field(default=900.0, ge=0)
