"""The routes that both daemons have."""

import asyncio
from typing import Any, Literal

from aiohttp import web
from pydantic import BaseModel, Field

from nodekit.errors import UserError
from nodekit.web import events, metrics, openapi
from nodekit.web.passes import Passes
from nodekit.web.routes import Request, route, routes_of
from nodekit.web.site import Site


class Health(BaseModel):
    status: Literal["ok"]


class Topics(Request):
    topics: str = Field(default="", description="Separated by commas. Default: all.")


class Code(Request):
    code: str = Field(max_length=100)


class Token(BaseModel):
    token: str


class CommonApi:
    def __init__(self, site: Site, token: str) -> None:
        self.routes = [*site.routes, *routes_of(self)]
        self.events = events.Events(site.routes)
        self._site = site
        self._token = token
        self._codes: Passes[str] = Passes()

    @route("GET", "/healthz", public=True, base="")
    async def health(self) -> Health:
        """Whether the daemon has started, and answers."""
        return Health(status="ok")

    @route("GET", "/metrics", public=True, base="", media=metrics.MEDIA)
    async def scrape(self) -> web.Response:
        """Totals for Prometheus. They name no member and no file."""
        tasks = metrics.Reading("process_tasks", "Tasks on the event loop.", len(asyncio.all_tasks()))
        body = metrics.exposition([*self._site.readings(), tasks])
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})

    @route("GET", "/openapi.json")
    async def describe(self) -> dict[str, Any]:
        """This document."""
        return openapi.document(self._site.title, [each.operation for each in self.routes])

    @route("GET", "/events", media=events.MEDIA)
    async def stream(self, request: web.Request, query: Topics) -> web.StreamResponse:
        """Server-sent events: what some routes answer, at first and whenever it changes.

        An event is named by its route's `x-event-topic`. If a route fails, a `problem` has `topic` and `error`.
        """
        return await self.events.stream(request, [each for each in query.topics.split(",") if each])

    @route("POST", "/codes")
    async def new_code(self) -> Code:
        """A code that signs one browser in, within a minute."""
        return Code(code=self._codes.issue(self._token))

    @route("POST", "/codes/redeem", public=True)
    async def redeem_code(self, body: Code) -> Token:
        """Exchange a code for the token."""
        if (token := self._codes.redeem(body.code)) is None:
            raise UserError("this link has been used, or has expired")
        return Token(token=token)
