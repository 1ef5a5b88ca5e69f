"""Runs the control port's HTTP server, which serves the token-protected API and the pages that use it."""

import contextlib
import hmac
import json
import os
import secrets
import socket
import sqlite3
from collections.abc import AsyncIterator
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from nodekit.client import API, CONTROL_FILE
from nodekit.config.settings import WebSettings
from nodekit.errors import NotOfferedError, RefusedError, UsageError, UserError
from nodekit.net.sockets import bind_remembered, local_address
from nodekit.storage.home import Remembered, write_private
from nodekit.web.common import CommonApi
from nodekit.web.events import Events
from nodekit.web.guard import HEADERS, Guard
from nodekit.web.routes import Route, problem
from nodekit.web.site import Site
from protocol.addresses import Address

MAX_REQUEST_SIZE = 1 << 20
_STATUSES = {UsageError: 400, NotOfferedError: 404, RefusedError: 429}


class ControlServer:
    def __init__(
        self, home: Path, remembered: Remembered, asked: Address | None, settings: WebSettings
    ) -> None:
        self._file = home / CONTROL_FILE
        self._sock: socket.socket = bind_remembered(remembered, "ui", asked, Address("127.0.0.1", 0))
        self._token: str = remembered.get("token") or secrets.token_urlsafe(32)
        remembered.set(token=self._token)
        bound = local_address(self._sock)
        self.address = Address("127.0.0.1", bound.port) if bound.is_wildcard else bound
        self.loopback = self.address  # while a site that needs it is served, this is a loopback address
        self._otherwise = ""
        self._url = settings.url or f"http://{self.address}/"
        self._guard = Guard(self._token, [*settings.hosts, urlsplit(settings.url or "").hostname or ""])

    def browser_url(self, page: str = "") -> str:
        """Return the address of a page, with the token in its fragment.

        Browsers never send the fragment, so no proxy can log the token.
        """
        return f"{self._url}{page}#token={self._token}"

    def key_for(self, purpose: str) -> bytes:
        """Return a secret key that lasts as long as the token does, and does not reveal it."""
        return hmac.digest(self._token.encode(), purpose.encode(), "sha256")

    def close(self) -> None:
        """Close the port and remove the control file.

        Call this last, because the `stop` command takes the file's removal to mean that the daemon has
        finished.
        """
        self._sock.close()
        self._file.unlink(missing_ok=True)

    @contextlib.asynccontextmanager
    async def serving(self, site: Site) -> AsyncIterator[None]:
        # Decompression is off. None of our clients compresses, and a compressed body would be unpacked before
        # the token is checked.
        runner = web.AppRunner(
            self._application(site), access_log=None, shutdown_timeout=0.2, auto_decompress=False
        )
        await runner.setup()
        try:
            # The port stays open between two sites, so that callers only wait.
            self._otherwise = site.otherwise
            await web.SockSite(runner, self._sock.dup()).start()
            if site.needs_loopback and not self.address.is_loopback:
                await web.SockSite(runner, self._bind_loopback()).start()
            contact = {
                "format": 1,
                "host": self.address.host,
                "port": self.address.port,
                "token": self._token,
                "pid": os.getpid(),
            }
            write_private(self._file, json.dumps(contact).encode())
            yield
        finally:
            await runner.cleanup()

    def _bind_loopback(self) -> socket.socket:
        """Listen on loopback, under the control port's number if that is free there."""
        try:
            sock = socket.create_server(("127.0.0.1", self.address.port))
        except OSError:
            sock = socket.create_server(("127.0.0.1", 0))
        self.loopback = local_address(sock)
        return sock

    def _application(self, site: Site) -> web.Application:
        application = web.Application(middlewares=[self._screen], client_max_size=MAX_REQUEST_SIZE)
        application.on_response_prepare.append(_add_headers)
        common, router = CommonApi(site, self._token), application.router
        for each in common.routes:
            router.add_route(
                each.operation.method, each.operation.path, partial(self._call, each, common.events)
            )
        for path in site.pages:
            router.add_get(path, site.page)
        router.add_get("/static/{page}/{file}", site.static)
        return application

    async def _call(self, route: Route, events: Events, request: web.Request) -> web.StreamResponse:
        if not route.operation.public and not self._guard.has_token(request):
            response = problem(f"this needs the token from {CONTROL_FILE} in the node's home", 401)
            response.headers["WWW-Authenticate"] = "Bearer"
            return response
        try:
            return await route.answer(request)
        finally:
            if request.method == "POST" and not route.operation.public:
                events.nudge()

    @web.middleware
    async def _screen(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if objection := self._guard.objection(request):
            return problem(objection, 403)
        try:
            return await handler(request)
        except web.HTTPClientError as error:
            if self._otherwise and error.status == 404 and request.path.startswith(API):
                return problem(self._otherwise, 409)
            return problem(error.reason.lower(), error.status)
        except sqlite3.OperationalError as error:
            return problem(f"the node cannot write to its home: {error}", 409)
        except UserError as error:
            status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 409)
            return problem(str(error), status)


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)
