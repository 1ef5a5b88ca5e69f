"""The supernode's settings."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, TypeAdapter, field_validator

from fairness import Rules
from nodekit.config.settings import DaemonSettings, lowered
from nodekit.config.units import parse_duration, parse_size
from protocol.fields import MemberId, Name


class FairnessSettings(Rules):
    """The fairness rules, parsed from sizes, durations and names as people write them."""

    _sizes = field_validator("allowance", mode="before")(parse_size)
    _durations = field_validator(
        "cooldown",
        "delisting",
        "busy_for",
        "refill",
        "half_life",
        "probation",
        "retention",
        "loan_term",
        mode="before",
    )(parse_duration)
    _names = field_validator(
        "policy", "enforce", "selection", "counting", "ranking", "service", mode="before"
    )(lowered)

    @field_validator("pretrusted", mode="before")
    @classmethod
    def _member_ids(cls, value: object) -> object:
        """Parse a list of whole member IDs. Names are not accepted, because anybody can take any name."""
        listed = value.replace(",", " ").split() if isinstance(value, str) else value
        try:
            return tuple(TypeAdapter(list[MemberId]).validate_python(listed))
        except ValueError as error:
            raise ValueError("expected whole member IDs, as in 'supernode members --json'") from error


class NetworkSettings(DaemonSettings):
    """The settings that a supernode needs, whether it runs by itself or inside a peer."""

    fairness: FairnessSettings = FairnessSettings()
    admission: Annotated[Literal["invite", "open"], BeforeValidator(lowered)] = "invite"
    join_requests: bool = True
    network_name: Name | None = None
