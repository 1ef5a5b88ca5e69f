"""Assembles what the peer's control port serves, including the operator's page if it runs a supernode."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from nodekit.web.routes import Route, routes_of
from nodekit.web.site import Page, Site
from p2pnode.daemon import Peer
from p2pnode.web.api import PeerApi
from p2pnode.web.costs import CostsApi
from p2pnode.web.metrics import readings
from p2pnode.web.playing import PlayingApi
from p2pnode.web.shares import SharesApi
from p2pnode.web.transfers import TransfersApi

PAGE = Page("peer", Path(__file__).with_name("page"))


def peer_site(peer: Peer, operator: Site, routes: Sequence[Route] = ()) -> Site:
    apis = PeerApi(peer), TransfersApi(peer), PlayingApi(peer), SharesApi(peer), CostsApi(peer)
    return Site(
        "p2pnode",
        [*routes_of(*apis), *operator.routes, *routes],
        {**operator.pages, "/": PAGE},
        lambda: chain(readings(peer), operator.readings()),
        needs_loopback=True,
    )
