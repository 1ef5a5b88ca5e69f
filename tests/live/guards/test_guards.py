"""Who gets nothing: strangers, members without a ticket, and links that break the protocol."""

import asyncio
import contextlib

import pytest

from nodekit.errors import UserError
from nodekit.net.credentials import Credentials
from nodekit.net.joining import join
from nodekit.net.link import Link
from nodekit.net.sockets import dial
from p2pnode.conduct import Conduct
from protocol import messages as m
from protocol.addresses import Address
from protocol.connection import Connection, Envelope, Side, State, encode
from protocol.identity import JOIN_SERVICE, SUPERNODE_SERVICE
from protocol.limits import MAX_UNRECEIPTED
from protocol.records import Receipt
from protocol.transfers import Request, span
from tests.harness.nodes import LOOPBACK, download, exchange, search, ticket_for, until
from tests.harness.processes import MIB, content
from tests.harness.raw import HELLO, frame, strangers

DATA = content(3000)


@pytest.fixture
async def scene(nodes):
    alice = await nodes.peer("alice", {"secret.txt": DATA, "other.txt": b"other"})
    bob = await nodes.peer("bob")
    return alice, bob, (await search(bob, "secret"))[0].file


async def test_a_ticket_buys_its_file_once_for_its_holder(nodes, scene):
    alice, bob, file = scene
    carol = await nodes.peer("carol")
    other = (await search(bob, "other"))[0].file
    signed, ticket = await ticket_for(bob, file)
    own = bob.credentials
    self_signed = ticket.sign(own.network, own.key, own.certificate)
    altered = signed.model_copy(update={"body": ticket.model_copy(update={"file": other}).pack()})

    for asker, request in [
        (bob, f"GET /files/{file} HTTP/1.1\r\nHost: x\r\n\r\n".encode()),
        (bob, f"GET /files/{file}/pieces HTTP/1.1\r\nHost: x\r\n\r\n".encode()),
        (bob, Request(file, "content", self_signed)),
        (bob, Request(other, "content", signed)),
        (bob, Request(other, "content", altered)),
        (carol, Request(file, "content", signed)),
    ]:
        assert await exchange(asker.credentials.client, alice, request) == (401, b"")
    assert await exchange(own.client, alice, b"GET /share/secret.txt HTTP/1.1\r\nHost: x\r\n\r\n") == (
        404,
        b"",
    )
    assert await exchange(own.client, alice, Request(file, "content", signed, span=b"bytes=3000-")) == (
        416,
        b"",
    )

    assert await exchange(own.client, alice, Request(file, "content", signed)) == (200, DATA)
    assert await exchange(own.client, alice, Request(file, "content", signed)) == (401, b"")


async def test_a_ticket_dies_with_the_providers_run(nodes, scene):
    _, bob, file = scene
    signed, _ = await ticket_for(bob, file)
    await nodes.stop("alice")
    alice = await nodes.peer("alice")
    assert await exchange(bob.credentials.client, alice, Request(file, "content", signed)) == (401, b"")


async def test_a_silent_downloader_is_stopped_and_charged(nodes):
    data = content(MAX_UNRECEIPTED + MIB)
    alice = await nodes.peer("alice", {"big.bin": data})
    bob = await nodes.peer("bob")
    own, file = bob.credentials, (await search(bob, "big"))[0].file
    signed, ticket = await ticket_for(bob, file)
    start, rest = span(range(MAX_UNRECEIPTED)), span(range(MAX_UNRECEIPTED, len(data)))

    assert (await exchange(own.client, alice, Request(file, "content", signed, span=start)))[0] == 206
    assert await exchange(own.client, alice, Request(file, "content", signed, span=rest)) == (402, b"")
    await until(lambda: nodes.record(bob).charged == MAX_UNRECEIPTED)
    assert nodes.record(alice).uploaded == 0  # its own word earns a provider nothing

    receipt = Receipt(ticket=ticket.id, received=MAX_UNRECEIPTED).sign(own.network, own.key)
    assert await exchange(own.client, alice, Request(file, "content", signed, receipt, rest)) == (
        206,
        data[-MIB:],
    )
    await until(
        lambda: (nodes.record(alice).uploaded, nodes.record(bob).charged) == (MAX_UNRECEIPTED, len(data))
    )


async def test_receipts_alone_pay_the_provider(nodes):
    class NoFeedback(Conduct):
        def verdict(self, ticket, seen):
            return None

    alice = await nodes.peer("alice", {"a.txt": DATA})
    bob = await nodes.peer("bob", conduct=NoFeedback())
    await download(bob, (await search(bob, "txt"))[0].file)
    await until(lambda: nodes.record(alice).uploaded == nodes.record(bob).downloaded == len(DATA))


async def test_a_stranger_gets_nothing(nodes, scene, tmp_path):
    alice, bob, file = scene
    signed, _ = await ticket_for(bob, file)
    for context in strangers(tmp_path / "elsewhere", bob.credentials):
        with pytest.raises(OSError):  # noqa: PT011
            await exchange(context, alice, Request(file, "content", signed))
        for service in (SUPERNODE_SERVICE, JOIN_SERVICE):
            sock = await dial(nodes.supernode.addresses[0], LOOPBACK)
            with pytest.raises(OSError):  # noqa: PT011, PT012
                async with await Link.open(sock, context, Connection(Side.MEMBER), service) as link:
                    link.send(HELLO)
                    await link.receive()
    assert len(nodes.supernode.ledger.members) == 2


async def test_invites_are_checked_and_counted(nodes, tmp_path):
    supernode = await nodes.start_supernode()
    invite = await supernode.invite(uses=1)
    first, second = (Credentials.key_for(tmp_path, name) for name in ("first", "second"))
    with pytest.raises(UserError, match="does not know this invite"):
        await join(invite.model_copy(update={"secret": bytes(16)}), first, "first", LOOPBACK)
    with pytest.raises(UserError, match="another network answers"):
        await join(invite.model_copy(update={"network": "a" * 32}), first, "first", LOOPBACK)
    assert await join(invite, first, "first", LOOPBACK) == await join(invite, first, "first", LOOPBACK)
    with pytest.raises(UserError, match="used up"):
        await join(invite, second, "second", LOOPBACK)

    await nodes.stop("supernode")
    await nodes.start_supernode("admission=open")
    assert await join(invite, second, "second", LOOPBACK)


async def test_a_member_cannot_pose_as_the_supernode(nodes, scene, tmp_path):
    alice, _, _ = scene
    heard = []

    async def pose(sock):
        async with await Link.open(
            sock, alice.credentials.server_for_strangers(), Connection(Side.SUPERNODE, State.JOINING)
        ) as link:
            guid, message, *_ = await link.receive()
            heard.append(type(message))
            link.send(m.Root(certificate=alice.credentials.network.root), guid)

    invite = (await nodes.supernode.invite()).model_copy(
        update={"addresses": [str(alice.resources.listener.address)]}
    )
    async with alice.resources.listener.offering({JOIN_SERVICE: pose}):
        with pytest.raises(UserError, match="not that of a supernode"):
            await join(invite, Credentials.key_for(tmp_path, "new"), "new", LOOPBACK)
    assert set(heard) == {m.RootRequest}


GREETING = encode(Envelope(bytes(16), HELLO))


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        (encode(Envelope(bytes(16), m.Query(text="a"))), b"", b"Query is out of order"),
        (frame(0x10, b"", length=1 << 20), b"", b"over the limit"),
        (GREETING, GREETING, b"Hello is out of order"),
        (GREETING, frame(0x80, b"", length=0xFFFFFFFF), b"over the limit"),
        (GREETING, frame(0x80, b"\xc1"), b"not valid msgpack"),
        (GREETING, frame(0x80, b"\x81\xa1x" + b"\x91" * 5000 + b"\x00"), b"not valid msgpack"),
        (GREETING, frame(0x80, b"\x81\xa4text\x05"), b"Query.text"),
        (GREETING, frame(0x20, b"\x81\xa7removed\x91\xa4../x"), b"'..'"),
        (
            encode(Envelope(bytes(16), HELLO.model_copy(update={"versions": [99]}))),
            b"",
            b"protocol version 1",
        ),
    ],
    ids=range(9),
)
async def test_a_bad_frame_closes_that_link_alone(nodes, scene, before, after, words):
    alice, bob, _ = scene
    mallory = (await nodes.peer("mallory")).credentials
    await nodes.stop("mallory")
    sessions = {peer: nodes.supernode.roster.online[peer.credentials.id] for peer in (alice, bob)}

    reader, writer = await asyncio.open_connection(
        *nodes.supernode.addresses[0], ssl=mallory.client, server_hostname=SUPERNODE_SERVICE
    )
    writer.write(before + after)
    assert words in await reader.read()
    writer.close()

    assert all(
        nodes.supernode.roster.online[peer.credentials.id] is session for peer, session in sessions.items()
    )
    assert await search(bob, "secret")


async def test_rubbish_on_the_port_harms_nobody(nodes, scene):
    alice, bob, file = scene
    for address in (nodes.supernode.addresses[0], alice.resources.listener.address):
        for rubbish in (b"GET / HTTP/1.1\r\n\r\n", b"\x16\x03\x01\xff\xff" + content(40_000)):
            reader, writer = await asyncio.open_connection(*address)
            writer.write(rubbish)
            with contextlib.suppress(ConnectionError):
                assert len(await reader.read()) <= 7  # a TLS alert at most
            writer.close()
    assert (await download(bob, file)).state == "done"


async def test_a_loopback_node_calls_nothing_else():
    with pytest.raises(ConnectionError, match="loopback addresses only"):
        await dial(Address("supernode.invalid", 1), LOOPBACK)
