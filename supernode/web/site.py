"""Puts together the routes, the page and the metrics that the operator's control port serves."""

from collections.abc import Callable
from pathlib import Path

from nodekit.daemon.resources import Resources
from nodekit.errors import NotOfferedError
from nodekit.web.routes import routes_of
from nodekit.web.site import Page, Site
from supernode.daemon import Supernode
from supernode.web.api import PAGE_PATH, OperatorApi
from supernode.web.joining import JoiningApi
from supernode.web.metrics import readings

PAGE = Page("operator", Path(__file__).with_name("page"))


def operator_site(current: Callable[[], Supernode | None], resources: Resources) -> Site:
    """Build the site.

    `current` is called for each request, because a peer may gain a supernode while it runs.
    """

    def running() -> Supernode:
        if (supernode := current()) is None:
            raise NotOfferedError("this peer runs no supernode")
        return supernode

    return Site(
        "p2pnode supernode",
        routes_of(OperatorApi(running, resources), JoiningApi(running)),
        {"/": PAGE, f"/{PAGE_PATH}": PAGE},
        lambda: readings(node) if (node := current()) else (),
    )
