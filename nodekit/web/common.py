"""Implements the API routes that both daemons have."""

import asyncio
from typing import Any, Literal

from aiohttp import web
from pydantic import BaseModel, Field

from nodekit.errors import UserError
from nodekit.web import events, metrics, openapi
from nodekit.web.passes import OneTimeCodes
from nodekit.web.routes import Request, route, routes_of
from nodekit.web.site import Site


class Health(BaseModel):
    status: Literal["ok"]


class Topics(Request):
    topics: str = Field(default="", description="The topics to follow, separated by commas. Default: all.")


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
        self._codes: OneTimeCodes[str] = OneTimeCodes()

    @route("GET", "/healthz", public=True, base="")
    async def health(self) -> Health:
        """Check that the daemon has started and is answering."""
        return Health(status="ok")

    @route("GET", "/metrics", public=True, base="", media=metrics.MEDIA)
    async def scrape(self) -> web.Response:
        """Get metrics in Prometheus format. They are totals, and name no member and no file."""
        tasks = metrics.Reading("process_tasks", "Tasks on the event loop.", len(asyncio.all_tasks()))
        body = metrics.exposition([*self._site.readings(), tasks])
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})

    @route("GET", "/openapi.json")
    async def describe(self) -> dict[str, Any]:
        """Get this OpenAPI document."""
        return openapi.document(self._site.title, [each.operation for each in self.routes])

    @route("GET", "/events", media=events.MEDIA)
    async def stream(self, request: web.Request, query: Topics) -> web.StreamResponse:
        """Follow the answers of other routes as server-sent events.

        Each route that has an `x-event-topic` can be followed. Its answer is sent at the start and whenever
        it changes, in an event named after the topic. If the route fails, a `problem` event with `topic` and
        `error` is sent instead.
        """
        return await self.events.stream(request, [each for each in query.topics.split(",") if each])

    @route("POST", "/codes")
    async def new_code(self) -> Code:
        """Create a code that signs one browser in. It works once, and expires after a minute."""
        return Code(code=self._codes.issue(self._token))

    @route("POST", "/codes/redeem", public=True)
    async def redeem_code(self, body: Code) -> Token:
        """Exchange a sign-in code for the API token."""
        if (token := self._codes.redeem(body.code)) is None:
            raise UserError("this link has been used, or has expired")
        return Token(token=token)
