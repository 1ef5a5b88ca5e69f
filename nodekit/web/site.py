"""Describes what one daemon offers on its control port, and serves the files of its pages."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from aiohttp import web

from nodekit.web.metrics import Reading
from nodekit.web.routes import Route

KIT = Path(__file__).with_name("kit")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


class Page(NamedTuple):
    """A web page. Its folder holds `index.html`, and the other files there are served under `static/NAME/`."""

    name: str
    folder: Path


class Site(NamedTuple):
    title: str
    routes: Sequence[Route]
    # The keys are URL paths. All are at the top level, so that relative links work under any proxy prefix.
    pages: Mapping[str, Page]
    readings: Callable[[], Iterable[Reading]]
    needs_loopback: bool = False  # whether to serve on loopback too, if the port is on another address
    otherwise: str = ""  # why the daemon's other routes are missing for now

    async def page(self, request: web.Request) -> web.Response:
        return _file(self.pages[request.path].folder, "index.html")

    async def static(self, request: web.Request) -> web.Response:
        folders = {"kit": KIT, **dict(self.pages.values())}
        if (folder := folders.get(request.match_info["page"])) is None:
            raise web.HTTPNotFound
        return _file(folder, request.match_info["file"])


@cache
def _files(folder: Path) -> dict[str, Path]:
    return {path.name: path for path in folder.iterdir() if path.suffix in _TYPES}


def _file(folder: Path, name: str) -> web.Response:
    """Serve one file of `folder`. `name` is looked up in a listing, so it cannot lead out of the folder."""
    if (path := _files(folder).get(name)) is None:
        raise web.HTTPNotFound
    return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8")
