"""Announces and finds nodes on the LAN with multicast DNS.

Anybody can announce anything, so an announcement is only a hint of where to connect. TLS verifies the node.
"""

from __future__ import annotations

import asyncio
import contextlib
import ipaddress
import logging
from collections.abc import AsyncIterator, Callable
from typing import TYPE_CHECKING, NamedTuple

from nodekit.errors import reason
from nodekit.net.sockets import reachable_addresses
from nodekit.tasks import Tasks, wait_for_event
from protocol.addresses import Address
from protocol.limits import MAX_ADDRESSES

if TYPE_CHECKING:
    from zeroconf.asyncio import AsyncServiceInfo, AsyncZeroconf

log = logging.getLogger(__name__)

SUPERNODES = "_p2pnode._tcp.local."
MAX_FOUND = 256
SEARCH_TIME = 2.0
_WATCH_INTERVAL = 2.0  # seconds between checks for changed interfaces and addresses


class Announcement(NamedTuple):
    node: str
    network: str
    network_name: str
    is_open: bool
    takes_requests: bool = False


class Sighting(NamedTuple):
    announcement: Announcement
    addresses: list[Address]


class HeardNetwork(NamedTuple):
    id: str
    name: str
    admission: str  # "open", "request" or "invite"
    addresses: list[Address]


class Discovery:
    """One node's use of multicast DNS. It does nothing if it is turned off or the node listens on loopback."""

    def __init__(self, listening: Address, enabled: bool = True) -> None:
        self.enabled = enabled and not listening.is_loopback
        self._listening = listening

    def _addresses(self) -> list[Address]:
        return [
            each for each in reachable_addresses(self._listening) if self.enabled and not each.is_loopback
        ]

    @contextlib.asynccontextmanager
    async def _opened(self, addresses: list[Address]) -> AsyncIterator[AsyncZeroconf]:
        from zeroconf.asyncio import AsyncZeroconf  # imported late, so that it loads only if it is used

        zeroconf = AsyncZeroconf(interfaces=[address.host for address in addresses])
        try:
            yield zeroconf
        finally:
            await zeroconf.async_close()

    async def announce(self, describe: Callable[[], Announcement], service: str = SUPERNODES) -> None:
        """Announce this node until cancelled, and afresh whenever its addresses or description change."""
        while self.enabled:
            state = describe(), self._addresses()
            async with contextlib.AsyncExitStack() as stack:
                try:
                    if state[1]:
                        zeroconf = await stack.enter_async_context(self._opened(state[1]))
                        await zeroconf.async_register_service(
                            _info(service, *state), cooperating_responders=True
                        )
                except (OSError, RuntimeError) as error:
                    log.warning("cannot announce this node by mDNS (%s); addresses still work", reason(error))
                while state == (describe(), self._addresses()):
                    await asyncio.sleep(_WATCH_INTERVAL)

    async def find(
        self, enough: Callable[[Announcement], bool] = lambda _: False, service: str = SUPERNODES
    ) -> list[Sighting]:
        """Return the nodes that answer within SEARCH_TIME. Stop early once `enough` is true of one of them."""
        found: list[Sighting] = []
        if not (addresses := self._addresses()):
            return found
        from zeroconf import DNSQuestionType
        from zeroconf.asyncio import AsyncServiceBrowser, AsyncServiceInfo

        names, tasks, done = set[str](), Tasks(), asyncio.Event()
        # Ask for multicast answers. When several nodes on one host share the mDNS port, only one of them
        # would receive a unicast answer.
        multicast = DNSQuestionType.QM

        async def resolve(zeroconf: AsyncZeroconf, name: str) -> None:
            with contextlib.suppress(Exception):  # zeroconf raises many kinds of error for malformed names
                info = AsyncServiceInfo(service, name)
                if await info.async_request(zeroconf.zeroconf, 1000 * SEARCH_TIME, multicast):
                    found.append(_sighting(info))
                    if enough(found[-1].announcement):
                        done.set()

        try:
            async with self._opened(addresses) as zeroconf:

                def on_change(name: str, **_: object) -> None:
                    if name not in names and len(names) < MAX_FOUND:
                        names.add(name)
                        tasks.spawn(resolve(zeroconf, name), "resolve")

                async with AsyncServiceBrowser(
                    zeroconf.zeroconf, service, [on_change], question_type=multicast
                ):
                    await wait_for_event(done, SEARCH_TIME)
        except (OSError, RuntimeError) as error:
            log.debug("cannot search by mDNS: %s", reason(error))
        finally:
            await tasks.close()
        return found

    async def networks(self) -> list[HeardNetwork]:
        """Return the networks whose supernodes answer, by name."""
        heard: dict[str, HeardNetwork] = {}
        for (_, network, name, is_open, takes_requests), addresses in await self.find():
            admission = "open" if is_open else "request" if takes_requests else "invite"
            heard.setdefault(network, HeardNetwork(network, name, admission, [])).addresses.extend(addresses)
        return sorted(
            (each for each in heard.values() if each.addresses), key=lambda each: (each.name, each.id)
        )

    async def addresses_in(self, network: str, other_than: str = "") -> list[Address]:
        """Return the addresses that a network's supernodes announce, leaving out the node `other_than`."""

        def wanted(announcement: Announcement) -> bool:
            return announcement.network == network and announcement.node != other_than

        return [
            address
            for seen in await self.find(wanted)
            if wanted(seen.announcement)
            for address in seen.addresses
        ]


def _info(service: str, announcement: Announcement, addresses: list[Address]) -> AsyncServiceInfo:
    from zeroconf.asyncio import AsyncServiceInfo

    node, network, name, is_open, takes_requests = announcement
    return AsyncServiceInfo(
        service,
        f"{node}.{service}",
        port=addresses[0].port,
        properties={
            "v": "1",
            "network": network,
            "name": name,
            "open": str(int(is_open)),
            "ask": str(int(takes_requests)),
        },
        server=f"p2pnode-{node}.local.",
        parsed_addresses=[address.host for address in addresses],
    )


def _sighting(info: AsyncServiceInfo) -> Sighting:
    text = info.decoded_properties
    ips = [ipaddress.ip_address(host) for host in info.parsed_addresses()]
    usable = [ip for ip in ips if not ip.is_loopback and (ip.version == 4 or not ip.is_link_local)]
    return Sighting(
        Announcement(
            info.name.partition(".")[0],
            text["network"] or "",
            text["name"] or "",
            text["open"] == "1",
            text.get("ask") == "1",
        ),
        [Address(str(ip), info.port or 0) for ip in usable[:MAX_ADDRESSES]],
    )
