"""The control API's server: JSON over HTTP, for whoever holds the token."""

import contextlib
import hmac
import json
import secrets
import socket
import sqlite3
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from aiohttp import web
from pydantic import BaseModel, ConfigDict
from pydantic_core import to_json

from nodekit.client import CONTROL_FILE
from nodekit.config import validate
from nodekit.errors import RefusedError, UsageError, UserError
from nodekit.home import Remembered, write_private
from nodekit.sockets import bind_remembered, local_address
from protocol.addresses import Address

MAX_REQUEST_SIZE = 1 << 20
_STATUSES = {UsageError: 400, RefusedError: 429}

Body = TypeVar("Body", bound=BaseModel)


class Request(BaseModel):
    """The body of a request."""

    model_config = ConfigDict(extra="forbid")


async def read_body(request: web.Request, model: type[Body]) -> Body:
    try:
        data = json.loads(await request.read() or b"{}")
    except (ValueError, RecursionError) as error:
        raise UsageError("the request is not JSON") from error
    if not isinstance(data, dict):
        raise UsageError("the request is not a JSON object")
    return validate(model, data, "option")


def reply(value: BaseModel | Sequence[BaseModel] | dict[str, str], status: int = 200) -> web.Response:
    return web.Response(body=to_json(value), status=status, content_type="application/json")


class ControlServer:
    def __init__(self, home: Path, remembered: Remembered, asked: Address | None) -> None:
        self._file = home / CONTROL_FILE
        self._sock: socket.socket = bind_remembered(remembered, "ui", asked, Address("127.0.0.1", 0))
        self._token: str = remembered.get("token") or secrets.token_urlsafe(32)
        remembered.set(token=self._token)
        bound = local_address(self._sock)
        self.address = Address("127.0.0.1", bound.port) if bound.is_wildcard else bound

    @property
    def browser_url(self) -> str:
        return f"http://{self.address}/?token={self._token}"

    def close(self) -> None:
        """The file's going tells `stop` that the daemon is done, so this comes last."""
        self._sock.close()
        self._file.unlink(missing_ok=True)

    @contextlib.asynccontextmanager
    async def serving(self, routes: Iterable[web.RouteDef]) -> AsyncIterator[None]:
        application = web.Application(middlewares=[self._guard], client_max_size=MAX_REQUEST_SIZE)
        application.add_routes(routes)
        runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.2)
        await runner.setup()
        try:
            await web.SockSite(runner, self._sock).start()
            contact = {
                "format": 1,
                "host": self.address.host,
                "port": self.address.port,
                "token": self._token,
            }
            write_private(self._file, json.dumps(contact).encode())
            yield
        finally:
            await runner.cleanup()

    @web.middleware
    async def _guard(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        given = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if not given and request.method == "GET":
            given = request.query.get("token", "")
        if not hmac.compare_digest(given.encode(errors="replace"), self._token.encode()):
            return reply({"error": f"this needs the token from {CONTROL_FILE} in the node's home"}, 401)
        try:
            return await handler(request)
        except sqlite3.OperationalError as error:
            return reply({"error": f"the node cannot write to its home: {error}"}, 409)
        except UserError as error:
            status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 409)
            return reply({"error": str(error).encode(errors="replace").decode()}, status)
