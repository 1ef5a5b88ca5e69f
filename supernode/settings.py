"""The supernode's settings."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, field_validator

from fairness import Rules
from nodekit.settings import DaemonSettings, lowered
from nodekit.units import parse_duration, parse_size
from protocol.fields import Name


class FairnessSettings(Rules):
    """The rules, with sizes, durations and names as people write them."""

    _sizes = field_validator("allowance", mode="before")(parse_size)
    _durations = field_validator(
        "cooldown", "delisting", "busy_for", "refill", "half_life", "probation", mode="before"
    )(parse_duration)
    _names = field_validator("policy", "enforce", "selection", "counting", mode="before")(lowered)


class NetworkSettings(DaemonSettings):
    """What a supernode needs, whether it stands alone or runs inside a founding peer."""

    fairness: FairnessSettings = FairnessSettings()
    admission: Annotated[Literal["invite", "open"], BeforeValidator(lowered)] = "invite"
    network_name: Name | None = None
