"""Declares API routes. The server and the OpenAPI document both work from a handler's signature.

A parameter called `body` is the JSON body, `query` is the query string, and `request` is the request itself.
Any other parameter is a part of the path. The return type is the answer, and the docstring describes the
route.
"""

import inspect
import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, get_type_hints

from aiohttp import web
from pydantic import BaseModel, ConfigDict, create_model
from pydantic_core import to_json

from nodekit.client import API
from nodekit.config.loading import validate
from nodekit.errors import UsageError

JSON = "application/json"
Handler = TypeVar("Handler", bound=Callable[..., Awaitable[Any]])


class Request(BaseModel):
    """The body or the query string of a request."""

    model_config = ConfigDict(extra="forbid")


class Done(BaseModel):
    """An empty answer, which means that the request succeeded."""


class Problem(BaseModel):
    """What went wrong, and what to do about it. If a request was refused, further lines explain why."""

    error: str


@dataclass(frozen=True)
class Operation:
    method: str
    path: str
    function: Callable[..., Awaitable[Any]]
    public: bool  # whether the route can be called without the token
    media: str
    every: float | None  # if set, the event stream offers the route, and polls it at this interval in seconds

    @cached_property
    def types(self) -> dict[str, Any]:
        return get_type_hints(self.function, include_extras=True)

    @cached_property
    def path_model(self) -> type[BaseModel]:
        fields: dict[str, Any] = {
            name: (kind, ...) for name, kind in self.types.items() if f"{{{name}}}" in self.path
        }
        return create_model("Path", **fields)

    @property
    def topic(self) -> str:
        return self.path.removeprefix(f"{API}/")


class Route(NamedTuple):
    """An operation, with the bound method that handles it in one daemon."""

    operation: Operation
    handler: Callable[..., Awaitable[Any]]

    async def answer(self, request: web.Request) -> web.StreamResponse:
        types, arguments = self.operation.types, dict[str, object]()
        if request.match_info:
            arguments |= validate(self.operation.path_model, dict(request.match_info), "path")
        if "body" in types:
            arguments["body"] = validate(types["body"], await _json_object(request), "option")
        if "query" in types:
            arguments["query"] = validate(types["query"], dict(request.query), "option")
        if "request" in types:
            arguments["request"] = request
        result = await self.handler(**arguments)
        return result if isinstance(result, web.StreamResponse) else reply(result)


def route(
    method: str,
    path: str,
    *,
    public: bool = False,
    media: str = JSON,
    every: float | None = None,
    base: str = API,
) -> Callable[[Handler], Handler]:
    def declare(function: Handler) -> Handler:
        vars(function)["operation"] = Operation(method, base + path, function, public, media, every)
        return function

    return declare


def routes_of(*apis: object) -> list[Route]:
    return [
        Route(vars(function)["operation"], getattr(api, name))
        for api in apis
        for name, function in vars(type(api)).items()
        if inspect.isfunction(function) and "operation" in vars(function)
    ]


def reply(value: object, status: int = 200) -> web.Response:
    return web.Response(body=to_json(value), status=status, content_type=JSON)


def problem(text: str, status: int) -> web.Response:
    return reply(Problem(error=text.encode(errors="replace").decode()), status)


async def _json_object(request: web.Request) -> dict[str, Any]:
    try:
        data = json.loads(await request.read() or b"{}")
    except (ValueError, RecursionError) as error:
        raise UsageError("the request is not JSON") from error
    if not isinstance(data, dict):
        raise UsageError("the request is not a JSON object")
    return data
