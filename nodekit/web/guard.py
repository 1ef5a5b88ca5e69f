"""Decides who may use the control port.

The guard rejects requests from other sites' pages, and host names that DNS rebinding may have pointed at this
port. It also checks the API token.
"""

import hmac
import ipaddress
from collections.abc import Iterable
from urllib.parse import urlsplit

from aiohttp import web

from protocol.addresses import Address

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "media-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_PROXY_HEADERS = ("Forwarded", "Via", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-IP")


def _host_of(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").rstrip(".")
    except ValueError:
        return ""


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def comes_straight_from_this_host(request: web.Request) -> bool:
    """Say whether a request was made on this host, and not passed on by a proxy.

    A proxy on this host also connects from here, and may rewrite Host. But the browser's Origin, which every
    POST carries, then names the proxy and not this port.
    """
    ours = request.transport and request.transport.get_extra_info("sockname")
    if not ours or any(name in request.headers for name in _PROXY_HEADERS):
        return False
    host = ours[0].removeprefix("::ffff:")
    caller = Address((request.remote or "").removeprefix("::ffff:"), 0)
    port = "" if ours[1] == 80 else f":{ours[1]}"
    names = {f"localhost{port}", f"[{host}]{port}" if ":" in host else f"{host}{port}"}
    authority = request.headers.get("Host", "").lower()
    origin = request.headers.get("Origin", f"http://{authority}").lower()
    return (
        (caller.is_loopback or caller.host == host) and authority in names and origin == f"http://{authority}"
    )


class Guard:
    """Checks a request's Host, Origin and token.

    DNS rebinding needs a host name, so any IP address is accepted as Host. The port in Host is not compared,
    so the control port can be forwarded under another number.
    """

    def __init__(self, token: str, names: Iterable[str]) -> None:
        self._token = token
        # Loopback is left out of the trusted names. Otherwise a page on any other local port would count as
        # ours.
        self._names = {name.lower() for name in names} - {"", "localhost", "127.0.0.1", "::1"}

    def objection(self, request: web.Request) -> str | None:
        """Return why the request seems to come from another site, or None if it is acceptable."""
        authority = request.headers.get("Host", "").lower()
        host = _host_of(f"//{authority}")
        if not (host == "localhost" or host in self._names or _is_address(host)):
            return f"this node does not answer to the name {host!r}; if it should, add that to web.hosts"
        origin = request.headers.get("Origin", "").lower()
        if origin and not self._is_ours(origin, authority, request.headers.get("Sec-Fetch-Site")):
            return "requests from other sites are not taken; behind a proxy, set web.url"
        return None

    def _is_ours(self, origin: str, authority: str, fetch_site: str | None) -> bool:
        """Say whether `origin` is this node's own page.

        The browser's Sec-Fetch-Site header is preferred if it was sent, because a proxy may have rewritten
        Host.
        """
        if fetch_site:
            return fetch_site == "same-origin"
        return origin in (f"http://{authority}", f"https://{authority}") or _host_of(origin) in self._names

    def has_token(self, request: web.Request) -> bool:
        given = request.headers.get("Authorization", "").removeprefix("Bearer ")
        return hmac.compare_digest(given.encode(errors="replace"), self._token.encode())
