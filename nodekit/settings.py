"""Settings that both daemons have."""

from typing import Annotated, Literal

from pydantic import BeforeValidator
from pydantic_settings import NoDecode

from nodekit.config import Section, Settings
from protocol.addresses import Address


def _address(value: object) -> Address:
    return value if isinstance(value, Address) else Address.parse(str(value))


def lowered(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


AddressSetting = Annotated[Address | None, NoDecode, BeforeValidator(_address)]


class LogSettings(Section):
    level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(lowered)] = "info"


class DaemonSettings(Settings):
    listen: AddressSetting = None
    ui: AddressSetting = None
    log: LogSettings = LogSettings()
