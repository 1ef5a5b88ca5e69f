"""Input past each limit, sent to real daemons whose memory and descriptors are capped. Members are served meanwhile."""

import asyncio
import contextlib
import gzip
import json
import resource
import socket
import ssl
import tempfile
from pathlib import Path
from types import SimpleNamespace

import msgpack
import pytest

from nodekit.net.credentials import Credentials, client_context
from nodekit.net.joining import join
from nodekit.tasks import Tasks
from protocol import messages as m
from protocol.addresses import Address
from protocol.files import EMPTY_FILE_ID, file_id, hash_piece
from protocol.identity import FILES_SERVICE, JOIN_SERVICE, SUPERNODE_SERVICE, signing_request
from protocol.invites import Invite
from protocol.transfers import Request, Response, span
from supernode.joining.invites import JOIN_BURST
from supernode.members.sessions import RATES
from tests.harness.nodes import LOOPBACK
from tests.harness.processes import MIB, PATIENCE, Lan, content, wait_until, write_tree
from tests.harness.raw import HELLO, calling, frame, wire

CAPS = ("prlimit", f"--data={600 * MIB}", "--nofile=1024")
BIG = content(16 * MIB)


class Scene:
    """Alice has a file and the supernode, Bob is honest, and Mallory has a certificate."""

    def __init__(self, lan):
        self.alice = lan.peer(
            "alice", {"big.bin": BIG, "small.txt": b"small"}, "transfer.upload_slots=2", prefix=CAPS
        )
        self.bob = lan.peer("bob", None, "shares.downloads=false", prefix=CAPS)
        self.address, self.invite = Address.parse(self.alice.status()["listen"]), Invite.parse(lan.invite())
        self.file, self._folder = self.bob.search("big")[0]["id"], lan.folder

    async def newcomer(self):
        home = Path(tempfile.mkdtemp(dir=self._folder))
        joined = await join(self.invite, Credentials.key_for(home, "member"), "mallory", LOOPBACK)
        return Credentials.save(home, "member", joined.chain)

    @contextlib.asynccontextmanager
    async def session(self, credentials=None, hello=HELLO):
        credentials = credentials or await self.newcomer()
        async with calling(self.address, credentials.client, SUPERNODE_SERVICE) as caller:
            caller.writer.write(wire(hello))
            assert await caller.next_of(m.RecordUpdate)
            yield caller

    async def ticket(self, credentials):
        async with self.session(credentials) as caller:
            caller.writer.write(wire(m.TicketRequest(wants=[m.Want(file=self.file)])))
            return (await caller.next_of(m.Tickets)).grants[0].sources[0].ticket

    async def serves_bob(self):
        def fetch():
            (saved,) = self.bob.fetch(self.bob.search("small")[0]["id"])
            assert saved.read_bytes() == b"small"
            saved.unlink()

        await asyncio.to_thread(fetch)


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    with contextlib.closing(Lan(tmp_path_factory.mktemp("limits"))) as lan:
        yield Scene(lan)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (frame(0x80, b"", length=0xFFFFFFFF), "over the limit"),
        (frame(0x80, b"\x81\xa4text\xdb\xff\xff\xff\xff"), "within the limits"),
        (frame(0x80, b"\x81\xa1x" + b"\x91" * 1_000_000 + b"\x00"), "within the limits"),
        (frame(0x80, b"\x81\xa1x" + b"\xdc\x03\xe8" * 1000), "within the limits"),
        (frame(0x80, msgpack.packb({"text": "a", "x": [[[{}] * 1000] * 1000] * 4})), "within the limits"),
    ],
    ids=["declared frame", "declared string", "deep", "declared lists", "millions of maps"],
)
async def test_sizes_and_nesting(scene, data, words):
    async with scene.session() as caller:
        caller.writer.write(data)
        assert words in (await caller.next_of(m.Bye)).reason
    await scene.serves_bob()


async def test_slow_handshakes_and_thousands_of_idle_connections(scene):
    """There are more of them than the daemon has descriptors."""
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    greeting = ssl.MemoryBIO()
    with pytest.raises(ssl.SSLWantReadError):
        client_context(None).wrap_bio(
            ssl.MemoryBIO(), greeting, server_hostname=SUPERNODE_SERVICE
        ).do_handshake()
    client_hello = greeting.read()

    async def stall(opening):
        reader, writer = await asyncio.open_connection(*scene.address)
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            writer.write(opening)
            await reader.read()

    async def drip():
        reader, writer = await asyncio.open_connection(*scene.address)
        with contextlib.closing(writer):
            for sent, byte in enumerate(client_hello):
                if reader.at_eof() or writer.is_closing():
                    return sent
                writer.write(bytes([byte]))
                await asyncio.sleep(0.5)
        return None

    async with asyncio.timeout(2 * PATIENCE):
        openings = [b""] * 1500 + [client_hello[:20], client_hello] * 250
        dripping, idle = asyncio.ensure_future(drip()), asyncio.gather(*map(stall, openings))
        await asyncio.sleep(0.5)
        async with scene.session():
            await scene.serves_bob()
        assert await dripping
        await idle
    assert "Too many open files" not in scene.alice.log.read_text()


async def test_a_member_that_never_reads_is_dropped(scene):
    mallory = await scene.newcomer()
    entries = [m.Entry(path=f"{n}{'x' * 3000}", file=EMPTY_FILE_ID, size=0) for n in range(1000)]
    async with scene.session(mallory) as caller:
        caller.writer.write(wire(m.ShareUpdate(added=entries)))
        await caller.next_of(m.Ack)
        caller.writer.transport.pause_reading()
        caller.writer.write(wire(m.Browse(member=mallory.id, recursive=True)) * 1000)  # for 3 GB of answers
        await scene.serves_bob()

        def is_online():
            return mallory.id in [each["id"] for each in scene.bob.api.get("/peers")]

        await asyncio.to_thread(wait_until, lambda: not is_online(), "the link to be dropped")


async def test_a_downloader_that_never_reads_keeps_no_slot(scene):
    mallory = await scene.newcomer()
    signed = await scene.ticket(mallory)
    async with contextlib.AsyncExitStack() as stack:
        for half in (range(8 * MIB), range(8 * MIB, 16 * MIB)):
            caller = await stack.enter_async_context(calling(scene.address, mallory.client, FILES_SERVICE))
            caller.writer.transport.get_extra_info("socket").setsockopt(
                socket.SOL_SOCKET, socket.SO_RCVBUF, 4096
            )
            caller.writer.write(bytes(Request(scene.file, "content", signed, span=span(half))))
            assert b" 206 " in await caller.reader.readline()
        await scene.serves_bob()
        uploads = scene.alice.api.get("/transfers")["uploads"]
        assert [each["state"] for each in uploads if each["member"] == mallory.id] == ["sending"]


@pytest.mark.parametrize(
    "request_", [m.Query(text="absent"), m.ShareUpdate()], ids=["queries", "share updates"]
)
async def test_too_many_requests_fail_and_a_new_link_does_not_help(scene, request_):
    mallory, burst = await scene.newcomer(), RATES[type(request_)][1]
    for _ in range(2):
        async with scene.session(mallory) as caller:
            served = 0
            while served < 10 * burst:
                caller.writer.write(wire(request_) * 100)
                replies = [await caller.next_of(m.Failure, m.QueryHit, m.Ack) for _ in range(100)]
                if failures := [reply for reply in replies if isinstance(reply, m.Failure)]:
                    break
                served += 100
            assert failures[0].code == "too-many"
    await scene.serves_bob()
    assert served < burst


async def test_unknown_frames_without_end_hold_nobody_up(scene):
    async with scene.session() as caller:
        caller.writer.write(frame(0xEE, b"") * 500_000)
        await scene.serves_bob()


async def test_too_many_joins_from_one_address(scene, tmp_path):
    guess = m.Join(
        secret=bytes(16), name="guess", request=signing_request(Credentials.key_for(tmp_path, "guess"))
    )
    codes, context = [], client_context(None)
    while "too-many" not in codes and len(codes) < 2 * JOIN_BURST:
        async with calling(scene.address, context, JOIN_SERVICE, source="127.0.0.2") as caller:
            caller.writer.write(wire(guess))
            codes.append((await caller.next_message()).code)
    assert (set(codes[:JOIN_BURST]), codes[-1]) == ({"not-admitted"}, "too-many")
    await scene.newcomer()


async def test_odd_ranges_and_heads(scene):
    mallory = await scene.newcomer()
    signed, last = await scene.ticket(mallory), len(BIG) - 1
    odd = [
        b"bytes=5-1",
        b"bytes=0-1,3-4",
        b"bytes=-0",
        b"bytes=-",
        b"bytes=--1",
        b"lines=0-1",
        b"bytes=0x1-2",
    ]
    odd += [
        b"bytes=%d-" % len(BIG),
        b"bytes=" + b"9" * 5000 + b"-",
        "bytes=٠-١".encode(),
        b"bytes=" + b"0-0," * 2000,
    ]
    cases = dict.fromkeys(odd, (416, b"")) | {
        b"bytes=-3": (206, BIG[-3:]),
        b"bytes=%d-99999999999999" % last: (206, BIG[last:]),
        b"bytes=0-0\r\ncontent-length: 99999999999": (400, b""),
        b"bytes=0-0\r\ntransfer-encoding: chunked": (400, b""),
        b"bytes=0-0\r\nx: " + b"y" * 100_000: None,
    }
    for header, expected in cases.items():
        async with calling(scene.address, mallory.client, FILES_SERVICE) as caller:
            caller.writer.write(bytes(Request(scene.file, "content", signed, span=header)))
            try:
                status, length = Response.parse(await caller.reader.readuntil(b"\r\n\r\n"))
                answer = status, await caller.reader.readexactly(length)
            except (ConnectionError, asyncio.IncompleteReadError):
                answer = None
            assert answer == expected, header[:40]


async def wrong_list(request, writer):
    writer.write(Response(200, 16 * 32).head() + bytes(16 * 32))


async def huge_length(request, writer):
    writer.write(Response(200, 1 << 50).head())


async def flood(writer, data):
    while not writer.is_closing():
        writer.write(data)
        await writer.drain()
        await asyncio.sleep(0.001)


async def endless_head(request, writer):
    writer.write(b"HTTP/1.1 200 OK\r\n")
    await flood(writer, b"x: y\r\n" * 10_000)


async def endless_body(request, writer):
    writer.write(Response(200, 16 * 32).head())
    await flood(writer, bytes(MIB))


async def endless_waiting(request, writer):
    await flood(writer, Response(102).head() * 1000)


async def trickle(request, writer):
    hashes = b"".join(hash_piece(request.data[start : start + MIB]) for start in range(0, 16 * MIB, MIB))
    if request.part == "pieces":
        writer.write(Response(200, len(hashes)).head() + hashes)
        return
    wanted = request.byte_range(16 * MIB)
    writer.write(Response(206, len(wanted)).head())
    for position in wanted:
        writer.write(request.data[position : position + 1])
        await writer.drain()
        await asyncio.sleep(0.2)


@pytest.mark.parametrize(
    ("conduct", "problem"),
    [
        (wrong_list, "sent corrupt bytes"),
        (endless_body, "sent corrupt bytes"),
        (huge_length, "broke the protocol"),
        (endless_head, "broke the protocol"),
        (endless_waiting, None),
        (trickle, None),
    ],
)
async def test_a_provider_that_lies_floods_or_trickles_is_replaced(scene, conduct, problem):
    mallory, data, asked = await scene.newcomer(), content(16 * MIB, conduct.__name__), asyncio.Event()
    file = file_id(
        len(data), b"".join(hash_piece(data[start : start + MIB]) for start in range(0, len(data), MIB))
    )
    serving = Tasks()

    async def serve(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.IncompleteReadError):
            while True:
                request = Request.parse(await reader.readuntil(b"\r\n\r\n"))
                asked.set()
                await conduct(
                    SimpleNamespace(part=request.part, byte_range=request.byte_range, data=data), writer
                )

    server = await asyncio.start_server(
        lambda *streams: serving.spawn(serve(*streams), "provider") and None,
        "127.0.0.1",
        0,
        ssl=mallory.server,
    )
    hello = HELLO.model_copy(update={"port": server.sockets[0].getsockname()[1]})
    try:
        async with scene.session(mallory, hello) as caller:
            caller.writer.write(
                wire(m.ShareUpdate(added=[m.Entry(path="film.bin", file=file, size=len(data))]))
            )
            await caller.next_of(m.Ack)
            job = await asyncio.to_thread(scene.bob.queue, file)
            await asked.wait()
            await scene.serves_bob()
            if problem:
                assert problem in (await asyncio.to_thread(scene.bob.finish, job))["problem"]
            else:
                write_tree(Path(scene.alice.api.get("/shares")[0]["path"]), {conduct.__name__: data})
                (saved,) = (await asyncio.to_thread(scene.bob.finish, job))["files"]
                assert Path(saved["path"]).read_bytes() == data
    finally:
        server.close()
        await serving.close()


async def test_the_control_port_refuses_rubbish_and_bombs(scene):
    contact = json.loads((scene.alice.home / "control.json").read_text())
    start, bomb = (
        b"POST /api/v1/codes/redeem HTTP/1.1\r\nhost: localhost\r\n",
        gzip.compress(bytes(200 * MIB), 1),
    )
    for request, status in [
        (start + b"x: " + b"y" * 20_000 + b"\r\n\r\n", b"400"),
        (start + b"content-length: nonsense\r\n\r\n", b"400"),
        (start + b"content-length: 2000000\r\n\r\n" + bytes(2_000_000), b"413"),
        (start + b"content-length: 200000\r\n\r\n" + b"[" * 200_000, b"400"),
        (start + b"content-encoding: gzip\r\ncontent-length: %d\r\n\r\n" % len(bomb) + bomb, b"400"),
    ]:
        reader, writer = await asyncio.open_connection(contact["host"], contact["port"])
        with contextlib.closing(writer):
            writer.write(request)
            assert (await reader.readline()).split()[1] == status
    await scene.serves_bob()
