"""Parses and formats HOST:PORT addresses, as users write them and as invites carry them."""

import ipaddress
import re
from typing import NamedTuple

_ADDRESS = re.compile(
    r"(?:\[(?P<v6>[0-9A-Za-z:.%_-]+)\]|(?P<host>[A-Za-z0-9._-]*))(?::(?P<port>[0-9]{1,5}))?"
)
_MAX_LABEL, _MAX_HOST = 63, 253  # DNS's own limits


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int | None = None) -> "Address":
        match = _ADDRESS.fullmatch(text.strip())
        port = default_port if not match or match["port"] is None else int(match["port"])
        if not match or port is None or port > 65535:
            raise ValueError("expected HOST:PORT, such as 192.168.1.5:6346 or [::1]:6346")
        host = match["v6"] or match["host"] or "0.0.0.0"
        if len(host) > _MAX_HOST or not all(0 < len(label) <= _MAX_LABEL for label in host.split(".")):
            raise ValueError(f"{host!r} is not a host name or an address")
        return cls(host, port)

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    @property
    def is_wildcard(self) -> bool:
        return self.host in ("0.0.0.0", "::")

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
