"""Declares the settings that both daemons have."""

import socket
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import BeforeValidator
from pydantic_settings import NoDecode

from nodekit.config.loading import Section, Settings
from protocol.addresses import Address
from protocol.labels import check_name
from protocol.limits import MAX_ADDRESSES


def _address(value: object) -> Address:
    return value if isinstance(value, Address) else Address.parse(str(value))


def _addresses(value: object) -> list[Address]:
    parts = value if isinstance(value, list | tuple) else str(value).split(",")
    if len(parts) > MAX_ADDRESSES:
        raise ValueError(f"expected at most {MAX_ADDRESSES} addresses")
    return [Address.parse(str(part), default_port=0) for part in parts if str(part).strip()]


def _host_names(value: object) -> list[str]:
    parts = value if isinstance(value, list | tuple) else str(value).split(",")
    try:
        return [Address.parse(str(part), default_port=0).host for part in parts if str(part).strip()]
    except ValueError as error:
        raise ValueError("expected host names, such as nas,nas.lan") from error


def _page_url(value: object) -> str:
    url = urlsplit(str(value).strip())
    if url.scheme not in ("http", "https") or not url.hostname or url.query or url.fragment or url.port == 0:
        raise ValueError("expected an address such as https://nas.lan/p2pnode/")
    return url.geturl().rstrip("/") + "/"


def host_name() -> str:
    try:
        return check_name(socket.gethostname().partition(".")[0])
    except ValueError:
        return "p2pnode"


def lowered(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


AddressSetting = Annotated[Address | None, NoDecode, BeforeValidator(_address)]


class LogSettings(Section):
    level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(lowered)] = "info"
    format: Annotated[Literal["plain", "json"], BeforeValidator(lowered)] = "plain"


class WebSettings(Section):
    url: Annotated[str | None, BeforeValidator(_page_url)] = None
    hosts: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_host_names)] = ()


class DaemonSettings(Settings):
    listen: AddressSetting = None
    ui: AddressSetting = None
    advertise: Annotated[tuple[Address, ...], NoDecode, BeforeValidator(_addresses)] = ()
    discovery: bool = True
    log: LogSettings = LogSettings()
    web: WebSettings = WebSettings()

    def advertised(self, listening: Address) -> list[Address]:
        return [Address(host, port or listening.port) for host, port in self.advertise]
