"""Members that trade the pieces of a file while they download it, and who gets a contended provider."""

import asyncio
import contextlib
import threading
from http import HTTPStatus

import pytest

from fairness.scheduling import tit_for_tat
from nodekit.net.sockets import dial
from p2pnode.conduct import Conduct
from p2pnode.downloads.sources import turns
from p2pnode.transfer.channel import Channel
from p2pnode.uploads import server
from protocol import messages as m
from protocol.identity import FILES_SERVICE
from protocol.records import Ticket
from protocol.trading import PartnerGrant, PartnerRequest, Stock
from protocol.transfers import Request, Response, span
from tests.harness.nodes import LOOPBACK, exchange, search, take, ticket_for, until
from tests.harness.processes import MIB, PATIENCE, content, read_tree

BIG = content(5 * MIB + 7)


class Rationing(Conduct):
    """Sends so many pieces, and holds the rest back until it is opened."""

    def __init__(self, pieces):
        self.left, self.opened = pieces, threading.Event()

    def outgoing(self, ticket, piece):
        self.left -= 1
        if self.left < 0:
            self.opened.wait(PATIENCE)
        return piece


class Corrupting(Conduct):
    def outgoing(self, ticket, piece):
        return memoryview(bytes(len(piece)))


async def begin(peer):
    return await peer.queue.get((await search(peer, "big"))[0].file, peer.downloads_folder)


def verified(peer):
    swarms = [each.swarm for runner in peer.queue.runners.values() for each in runner.downloads.values()]
    return sum(swarm.assembly.verified_bytes for swarm in swarms if swarm.assembly)


@contextlib.asynccontextmanager
async def half_done(nodes, *overrides, conduct=None, at=None):
    """Bob has the first two pieces, and their source sends no more until the block ends."""
    ration = Rationing(2)
    source = await nodes.peer("source", {"big.bin": BIG}, "transfer.upload_slots=1", conduct=ration, at=at)
    bob = await nodes.peer("bob", None, "transfer.stall_timeout=1h", *overrides, conduct=conduct, at=at)
    try:
        job = await begin(bob)
        await until(lambda: verified(bob) == 2 * MIB)
        yield source, bob, job
    finally:
        ration.opened.set()


async def test_pieces_of_an_unfinished_file_are_passed_on_and_credited_once(nodes):
    first = await nodes.start_supernode()
    second = await nodes.add_supernode("second")
    async with half_done(nodes, at=first) as (source, bob, bobs):
        carol = await nodes.peer("carol", None, at=second)
        await until(lambda: len(first.roster.online) == len(second.roster.online) == 3)
        carols = await begin(carol)
        await until(lambda: verified(carol) == 2 * MIB, "bob's pieces")
        await until(
            lambda: carol.credentials.id in bob.trading.traded_file(bobs.items[0].file).partners,
            "trade both ways",
        )
    await until(lambda: bobs.state == carols.state == "done")
    assert read_tree(bob.downloads_folder) == read_tree(carol.downloads_folder) == {"big.bin": BIG}
    everybody = source, bob, carol
    await until(lambda: nodes.record(bob).downloaded == nodes.record(carol).downloaded == len(BIG))
    assert sum(nodes.record(peer).good_uploads for peer in everybody) == 2 * len(BIG)
    assert nodes.record(bob).good_uploads >= 2 * MIB
    assert [(nodes.record(peer).served, nodes.record(peer).notifies) for peer in everybody] == [
        (0, 0),
        (1, 0),
        (1, 0),
    ]


async def partner_tickets(peer, file):
    request = PartnerRequest(file=file, size=len(BIG), offering=False, further=4)
    return [each.ticket for each in (await peer.uplink.request(request, PartnerGrant)).sources]


async def test_a_partner_serves_only_what_it_has_and_earns_no_notify(nodes):
    async with half_done(nodes) as (_, bob, job):
        carol, file = await nodes.peer("carol"), job.items[0].file
        assert not await partner_tickets(carol, file)  # her download has not been admitted
        await ticket_for(carol, file)
        (ticket,) = await partner_tickets(carol, file)

        async def ask(part, wanted=None):
            return await exchange(
                carol.credentials.client, bob, Request(file, part, ticket, None, wanted and span(wanted))
            )

        assert await ask("content", range(MIB, MIB + 9)) == (206, BIG[MIB : MIB + 9])
        assert Stock.unpack((await ask("map"))[1], 6) == Stock(0b11, 0b01, [])
        assert await ask("content", range(MIB, 2 * MIB + 1)) == (409, b"")
        await carol.uplink.request(m.Notify(ticket=Ticket.unpack(ticket.body).id), m.Ack)
        assert nodes.record(bob).notifies == 0

        await bob.queue.cancel(job)
        assert (await ask("map"))[0] == 410
        await bob.reports.flush()
        assert not await partner_tickets(carol, file)


async def test_a_peer_that_shares_no_downloads_is_no_partner(nodes):
    async with half_done(nodes, "shares.downloads=false") as (_, _, job):
        carol = await nodes.peer("carol")
        await ticket_for(carol, job.items[0].file)
        assert not await partner_tickets(carol, job.items[0].file)


async def test_a_partner_that_sends_bad_bytes_pays_for_them(nodes):
    async with half_done(nodes, conduct=Corrupting()) as (_, bob, _):
        carol = await nodes.peer("carol")
        job = await begin(carol)
        await until(lambda: nodes.record(bob).bad_uploads)
    await until(lambda: job.state == "done")
    assert read_tree(carol.downloads_folder) == {"big.bin": BIG}
    assert nodes.record(bob).good_uploads == 0


class Queueing:
    """Takes turns at a provider by hand."""

    def __init__(self, stack, provider):
        self._stack, self._provider = stack, provider

    async def join(self, peer):
        """Returns, once the request is in the queue or served, the channel and the task that awaits its turn."""
        ticket, said = await ticket_for(peer, (await search(peer, "wanted"))[0].file)
        sock = await dial(self._provider.resources.listener.address, LOOPBACK)
        channel = await Channel.open(sock, peer.credentials.client, FILES_SERVICE)
        self._stack.callback(channel.close)
        await channel.write(bytes(Request(said.file, "turn", ticket)), PATIENCE)

        async def status():
            return Response.parse(await channel.read_head(PATIENCE)).status

        async def turn(latest):
            while latest == HTTPStatus.PROCESSING:
                latest = await status()
            return peer.name, latest

        task = asyncio.create_task(turn(await status()))
        self._stack.callback(task.cancel)
        return channel, task


@pytest.mark.parametrize(
    ("scheduler", "winner"),
    [
        ("fifo", "early"),
        ("standing", "generous"),
        *((name, "friend") for name in ("tft", "atft", "propshare", "fairtorrent")),
    ],
)
async def test_the_scheduler_decides_who_is_served(nodes, monkeypatch, scheduler, winner):
    monkeypatch.setattr(server, "TURN_LIFETIME", PATIENCE)
    monkeypatch.setattr(tit_for_tat, "OPTIMISTIC_ROUND", 10 * PATIENCE)
    settings = f"transfer.scheduler={scheduler}", "transfer.upload_slots=1", "shares.downloads=false"
    alice = await nodes.peer("alice", {"wanted.bin": b"wanted"}, *settings)
    early, generous = await nodes.peer("early", None, "shares.downloads=false"), await nodes.peer("generous")
    friend = await nodes.peer("friend", {"gift.bin": content(1000)})
    await take(alice, "gift")
    await take(early, "wanted")  # and so holds tit-for-tat's optimistic place, but has had its share
    nodes.record(generous).good_uploads += MIB  # to others than alice
    with contextlib.ExitStack() as stack:
        queue = Queueing(stack, alice)
        holder, _ = await queue.join(early)
        waits = [(await queue.join(peer))[1] for peer in (early, generous, friend)]
        if scheduler == "standing":
            await until(lambda: len(alice.trading.scheduler.standings) == 3)
        holder.close()
        (first,), _ = await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        assert first.result() == (winner, 200)


async def test_a_turn_that_is_not_used_passes_to_the_next(nodes, monkeypatch):
    monkeypatch.setattr(server, "TURN_LIFETIME", 0.2)
    alice = await nodes.peer("alice", {"wanted.bin": b"wanted"}, "transfer.upload_slots=1")
    idler, bob = await nodes.peer("idler"), await nodes.peer("bob")
    with contextlib.ExitStack() as stack:
        await Queueing(stack, alice).join(idler)
        await take(bob, "wanted")


async def test_partners_that_lack_the_same_pieces_wait_for_the_source_and_accuse_nobody(nodes, monkeypatch):
    monkeypatch.setattr(turns, "PARTNER_PATIENCE", 0.1)
    async with half_done(nodes) as (source, bob, bobs):
        carol = await nodes.peer("carol")
        carols = await begin(carol)
        await until(lambda: verified(carol) == 2 * MIB, "bob's pieces")
        await until(
            lambda: all(each.ended for each in bob.tickets.uploads.values()), "carol to close her ticket"
        )
    await until(lambda: bobs.state == carols.state == "done")
    assert [nodes.record(peer).notifies for peer in (source, bob, carol)] == [0, 0, 0]
