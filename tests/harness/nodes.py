"""Runs real daemons on real sockets inside the test's event loop, where a test can change their conduct."""

import asyncio
import contextlib
import time
from random import Random

from nodekit.config.loading import apply_overrides, validate
from nodekit.net.link import Link
from nodekit.net.sockets import dial
from nodekit.worker import Worker
from p2pnode.settings import PeerSettings
from p2pnode.startup import open_node
from p2pnode.transfer.channel import Channel
from protocol import messages as m
from protocol.addresses import Address
from protocol.connection import Connection, Side
from protocol.identity import FILES_SERVICE, SUPERNODE_SERVICE
from protocol.records import Ticket
from protocol.transfers import Response
from supernode.daemon import Overrides
from supernode.settings import NetworkSettings
from supernode.standalone import open_supernode
from tests.harness.processes import PATIENCE, write_tree

LOOPBACK = Address("127.0.0.1", 0)


async def until(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        await asyncio.sleep(0.01)
    return value


def settings_from(model, *overrides):
    return validate(model, apply_overrides({"listen": str(LOOPBACK)}, overrides))


class Nodes:
    def __init__(self, folder):
        self.folder = folder
        self.now = 0.0  # for tests that give the supernode a clock of their own
        self._running = {}
        self._others = {}

    async def _enter(self, name, context):
        self._running[name] = stack = contextlib.AsyncExitStack()
        return await stack.enter_async_context(context)

    async def stop(self, name):
        await self._running.pop(name).aclose()

    async def close(self):
        for name in reversed(list(self._running)):
            await self.stop(name)

    async def start_supernode(self, *overrides, clock=None):
        opening = open_supernode(
            self.folder / "supernode",
            settings_from(NetworkSettings, *overrides),
            Overrides(rng=Random(1), clock=clock),
        )
        self.supernode, _ = await self._enter("supernode", opening)
        return self.supernode

    async def add_supernode(self, name, *overrides):
        """Start a further supernode, or restart a stopped one. Return it once all running ones are linked."""
        home, sponsor = self.folder / name, self.supernode
        invite = None if home.exists() else sponsor.invite_supernode()
        opening = open_supernode(
            home, settings_from(NetworkSettings, *overrides), Overrides(rng=Random(1)), invite=invite
        )
        supernode, _ = await self._enter(name, opening)
        self._others[name] = supernode
        running = [
            each for key, each in {"supernode": sponsor, **self._others}.items() if key in self._running
        ]
        await until(
            lambda: all(
                len(each.topology.links) == len(running) - 1 and each.charters.is_known for each in running
            )
        )
        return supernode

    def share(self, name):
        return self.folder / f"{name}-files" / "share"

    async def peer(self, name, files=None, *overrides, conduct=None, at=None):
        """Start a peer that shares `files`. If `at` is given, the peer joins through and prefers that
        supernode.
        """
        if at is None and "supernode" not in self._running:
            await self.start_supernode()
        overrides += (f"supernode={at.addresses[0]}",) if at else ()
        settings = settings_from(
            PeerSettings, f"name={name}", "shares.settle=0", "shares.watch=false", *overrides
        )
        shares = [] if files is None else [write_tree(self.share(name), files)]
        invite = await (at or self.supernode).invite()
        node = await self._enter(
            name, open_node(self.folder / name, settings, invite=invite, shares=shares, conduct=conduct)
        )
        await settled(node.peer)
        return node.peer

    def record(self, peer):
        return self.supernode.ledger.community.records[peer.credentials.id]

    async def link(self, credentials, at=None):
        """Open a link to the supernode, without sending any message on it."""
        sock = await dial((at or self.supernode).addresses[0], LOOPBACK)
        return await Link.open(sock, credentials.client, Connection(Side.MEMBER), SUPERNODE_SERVICE)


async def settled(peer):
    await until(
        lambda: peer.uplink.connected.is_set() and not peer.library.scanning, f"{peer.name} to settle"
    )


async def search(peer, text, **filters):
    return await peer.finder.search(m.Query(text=text, **filters))


async def download(peer, target, **options):
    job = await peer.queue.get(target, peer.downloads_folder, **options)
    await until(lambda: job.state != "running", "the download to end")
    return job


async def standing(peer):
    return (await peer.uplink.request(m.RecordRequest(), m.RecordUpdate)).standing


async def take(peer, word):
    job = await download(peer, (await search(peer, word))[0].file, retry=False)
    assert job.state == "done", job.problem


async def ticket_for(peer, file):
    """Request a ticket for the file's best provider, and return it both signed and unpacked."""
    tickets = await peer.uplink.request(m.TicketRequest(wants=[m.Want(file=file)]), m.Tickets)
    signed = tickets.grants[0].sources[0].ticket
    return signed, Ticket.unpack(signed.body)


async def exchange(context, provider, request):
    """Send raw bytes to a provider, and return the status and body of its response."""
    sock = await dial(provider.resources.listener.address, LOOPBACK)
    with contextlib.closing(await Channel.open(sock, context, FILES_SERVICE)) as channel:
        await channel.write(bytes(request), PATIENCE)
        response = Response.parse(await channel.read_head(PATIENCE))
        body = bytearray(response.length)
        with contextlib.closing(Worker("test")) as worker:
            await channel.in_thread(worker, PATIENCE, lambda: channel.read_into(memoryview(body)))
        return response.status, bytes(body)
