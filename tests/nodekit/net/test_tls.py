import asyncio
import os
import socket
import ssl

import pytest

from nodekit.net import tls
from nodekit.net.tls import TlsStream
from supernode.joining.invites import found_network
from tests.harness.processes import PATIENCE

pytestmark = pytest.mark.usefixtures("strict_loop")


def connected():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return socket.create_connection(server.getsockname()), server.accept()[0]


@pytest.fixture
def credentials(tmp_path):
    return found_network(tmp_path)


@pytest.fixture
async def ends(credentials, monkeypatch):
    monkeypatch.setattr(tls, "_GOODBYE_TIMEOUT", PATIENCE)
    near, far = connected()
    wire = near.fileno()
    streams = await asyncio.gather(
        TlsStream.open(near, credentials.client, "any.p2pnode", PATIENCE),
        TlsStream.open(far, credentials.server, None, PATIENCE),
    )
    yield *streams, wire
    for stream in streams:
        stream.abort()
        await stream.wait_closed()


async def everything(stream):
    parts = []
    with pytest.raises(ConnectionError, match="closed"):  # noqa: PT012
        while True:
            parts.append(await stream.read())
    return b"".join(parts)


async def test_what_is_queued_at_a_close_arrives_whole(ends):
    caller, called, _ = ends
    caller.write(data := os.urandom(12 << 20))
    assert caller.unsent
    caller.close()
    caller.write(b"too late")
    assert await everything(called) == data
    await caller.wait_closed()
    assert not caller.is_open
    assert not called.is_open


async def test_last_words_arrive_though_their_sender_left_something_unread(ends):
    caller, called, _ = ends
    caller.write(b"never read")
    called.write(b"goodbye")
    called.close()
    caller.write(b"nor this")
    await called.wait_closed()
    assert await everything(caller) == b"goodbye"
    assert await everything(called) == b""


async def test_a_burst_passes_through_openssl_a_record_at_a_time(ends):
    caller, called, _ = ends
    caller.write(bytes(left := 1 << 20))
    while left:
        left -= len(await called.read())
        assert called._incoming.pending <= tls._RECORD


async def test_a_close_ends_though_the_other_side_reads_nothing(ends, monkeypatch):
    caller, _, _ = ends
    monkeypatch.setattr(tls, "_GOODBYE_TIMEOUT", 0.01)
    caller.write(bytes(32 << 20))
    caller.close()
    async with asyncio.timeout(PATIENCE):
        await caller.wait_closed()
    with pytest.raises(ConnectionError):
        await caller.drain()


async def test_a_forged_record_ends_the_stream(ends):
    _, called, wire = ends
    os.write(wire, b"\x17\x03\x03\x00\x20" + bytes(32))
    with pytest.raises(ssl.SSLError):
        await called.read()
    assert not called.is_open
    called.write(b"dropped")


async def test_a_silent_caller_is_hung_up_on(credentials):
    near, far = connected()
    with near:
        with pytest.raises(TimeoutError):
            await TlsStream.open(far, credentials.server, None, 0.01)
        assert await asyncio.to_thread(near.recv, 1) == b""
