"""The supernode's settings."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, field_validator
from pydantic_settings import NoDecode

from fairness import Rules
from nodekit.settings import DaemonSettings, lowered
from nodekit.units import parse_duration, parse_size
from protocol.addresses import Address


class FairnessSettings(Rules):
    """The rules, with sizes, durations and names as people write them."""

    _sizes = field_validator("allowance", mode="before")(parse_size)
    _durations = field_validator(
        "cooldown", "delisting", "busy_for", "refill", "half_life", "probation", mode="before"
    )(parse_duration)
    _names = field_validator("policy", "enforce", "selection", "counting", mode="before")(lowered)


def _addresses(value: object) -> list[Address]:
    parts = value if isinstance(value, list | tuple) else str(value).split(",")
    return [Address.parse(str(part), default_port=0) for part in parts if str(part).strip()]


class NetworkSettings(DaemonSettings):
    """What a supernode needs, whether it stands alone or runs inside a founding peer."""

    fairness: FairnessSettings = FairnessSettings()
    admission: Annotated[Literal["invite", "open"], BeforeValidator(lowered)] = "invite"
    advertise: Annotated[tuple[Address, ...], NoDecode, BeforeValidator(_addresses)] = ()
