"""A member that lists a real file's ID with a false size costs the downloader nothing, and is reported."""

import asyncio

import pytest

from p2pnode import daemon
from p2pnode.shares.reading import Stamp
from p2pnode.shares.store import SharedFile
from protocol import messages as m
from protocol.files import HASH_SIZE, piece_count
from protocol.magnet import Magnet
from protocol.transfers import Request, Response, span
from supernode.members import sessions
from tests.harness.meshes import QUICK, find, lose_supernode
from tests.harness.nodes import download, exchange, search, standing, ticket_for, until
from tests.harness.processes import MIB, PATIENCE, content, read_tree

TIB = 1 << 40
DATA = content(3 * MIB)


async def list_falsely(liar, file, size, path="share/bait.bin"):
    await liar.uplink.request(m.ShareUpdate(added=[m.Entry(path=path, file=file, size=size)]), m.Ack)


def never_reports(liar):
    """Its tickets stay open at the supernode for their whole lifetime."""
    liar.reports.delivery = lambda *_, **__: None


def sends_a_false_piece_list(liar):
    async def send(channel, upload):
        hashes = bytes(piece_count(upload.ticket.size) * HASH_SIZE)
        await channel.write(Response(200, len(hashes)).head(), PATIENCE)
        for start in range(0, len(hashes), MIB):
            await channel.write(hashes[start : start + MIB], PATIENCE)

    liar._uploads._send_piece_list = send


def stays_silent(liar):
    liar._uploads._answer = lambda *_: asyncio.Event().wait()


async def network(nodes, size=TIB, *settings):
    alice = await nodes.peer("alice", {"film.bin": DATA}, *settings)
    liar, bob = await nodes.peer("liar", {}, *settings), await nodes.peer("bob", None, *settings)
    file = (await search(liar, "film"))[0].file
    await list_falsely(liar, file, size)
    return alice, liar, bob, file


def watch_promises(nodes, member):
    """A list that gains what is promised to the member after each change of an admission."""
    gate, seen = nodes.supernode.ledger.gate, [0]
    restore = gate.restore

    def watching(key, new):
        restore(key, new)
        seen.append(nodes.record(member).promised)

    gate.restore = watching
    return seen


async def assert_has_only_the_file(nodes, bob, job):
    assert job.state == "done", job.problem
    assert list(read_tree(bob.downloads_folder).values()) == [DATA]
    await until(lambda: (nodes.record(bob).promised, nodes.record(bob).good_downloads) == (0, len(DATA)))
    assert (await standing(bob)).service_probability == 1


@pytest.mark.parametrize("by", ["id", "number", "link", "folder"])
async def test_the_file_comes_from_its_honest_provider_however_it_was_named(nodes, by):
    _, liar, bob, file = await network(nodes)
    never_reports(liar)
    promised = watch_promises(nodes, bob)
    if by == "number":
        assert [result.size for result in await search(bob, "bait")] == [TIB]
    target = {"id": file, "number": "1", "link": str(Magnet(file, TIB, "bait.bin")), "folder": "liar:share"}
    await assert_has_only_the_file(nodes, bob, await download(bob, target[by], retry=False))
    assert max(promised) == len(DATA)
    await until(lambda: nodes.record(liar).notifies == 1, "the lister to be reported")


@pytest.mark.parametrize("size", [1, MIB, 2 * MIB, 3 * MIB + 1, TIB])
async def test_a_false_size_of_any_kind_does_not_name_the_file_or_stop_it(nodes, size):
    _, liar, bob, file = await network(nodes, size)
    stays_silent(liar)
    promised = watch_promises(nodes, bob)
    await assert_has_only_the_file(nodes, bob, await download(bob, file, retry=False))
    assert list(read_tree(bob.downloads_folder)) == ["film.bin"]
    assert max(promised) == len(DATA)


async def test_a_lister_that_stays_silent_is_not_waited_for(nodes):
    _, liar, bob, file = await network(nodes, TIB, "transfer.stall_timeout=10m")
    stays_silent(liar)
    job = await download(bob, str(Magnet(file, TIB, "bait.bin")), retry=False)
    await assert_has_only_the_file(nodes, bob, job)


async def test_with_no_honest_provider_the_download_fails_and_the_lister_earns_a_complaint(nodes):
    _, liar, bob, file = await network(nodes)
    sends_a_false_piece_list(liar)
    never_reports(liar)
    await nodes.stop("alice")
    promised = watch_promises(nodes, bob)
    job = await download(bob, file, retry=False)
    assert job.state == "failed"
    await until(lambda: nodes.record(liar).bad_uploads == HASH_SIZE, "the complaint")
    assert (max(promised), nodes.record(bob).charged) == (0, HASH_SIZE)
    assert await search(bob, "bait")


async def test_false_sizes_in_a_folder_of_small_files_do_not_stop_them(nodes):
    files = {f"note{n}.txt": content(1000 + n) for n in range(40)}
    alice, liar, bob = await nodes.peer("alice", files), await nodes.peer("liar"), await nodes.peer("bob")
    _, entries = await liar.finder.browse(
        m.FolderRef(member=alice.credentials.id, path="share"), recursive=True
    )
    for entry in entries:
        await list_falsely(liar, entry.file, 5000, entry.path)
    job = await download(bob, "liar:share", retry=False)
    assert job.state == "done", job.problem
    assert read_tree(bob.downloads_folder / "share") == files
    size = sum(map(len, files.values()))
    await until(lambda: (nodes.record(bob).promised, nodes.record(bob).charged) == (0, size))


async def test_a_lister_at_another_supernode_costs_nothing_either(nodes):
    await nodes.peer("alice", {"film.bin": DATA})
    bob = await nodes.peer("bob")
    liar = await nodes.peer("liar", at=await nodes.add_supernode("second"))
    file = (await search(bob, "film"))[0].file
    await list_falsely(liar, file, TIB)
    await find(bob, "bait")
    never_reports(liar)
    promised = watch_promises(nodes, bob)
    await assert_has_only_the_file(nodes, bob, await download(bob, "1", retry=False))
    assert max(promised) == len(DATA)


@pytest.mark.parametrize("liar_refuses", [False, True])
async def test_on_the_mesh_the_other_providers_are_tried(nodes, liar_refuses):
    alice, liar, bob, file = await network(nodes, TIB, QUICK)
    entry = m.Entry(path="share/bait.bin", file=file, size=TIB)

    async def listing(_query):
        return [entry]

    async def objection(*_):
        return "no" if liar_refuses else None

    liar.mesh._catalogue.search = listing
    liar.library.store.copies = lambda _: [SharedFile(entry.path, "", Stamp(TIB, 0, 0), 0, file, b"")]
    liar.mesh.reciprocity.objection = objection
    sends_a_false_piece_list(liar)
    await lose_supernode(nodes, [alice, liar, bob])
    await find(bob, "film")
    assert [result.size for result in await find(bob, "bait")] == [TIB]
    job = await download(bob, "1", retry=False)
    assert job.state == "done", job.problem
    assert read_tree(bob.downloads_folder) == {"bait.bin": DATA}


async def test_a_preview_ticket_buys_the_piece_list_and_no_content(nodes):
    alice, _, bob, file = await network(nodes)
    tickets = await bob.uplink.request(m.TicketRequest(wants=[m.Want(file=file, preview=True)]), m.Tickets)
    ticket, context = tickets.grants[0].sources[0].ticket, bob.credentials.client
    status, hashes = await exchange(context, alice, Request(file, "pieces", ticket))
    assert (status, len(hashes)) == (200, 3 * HASH_SIZE)
    assert await exchange(context, alice, Request(file, "content", ticket, span=span(range(1)))) == (401, b"")
    assert nodes.record(bob).promised == 0


async def test_a_downloader_that_knows_no_previews_is_given_the_smallest_size(nodes):
    alice, _, bob, file = await network(nodes)
    for _ in range(8):  # providers of equal rank come in random order
        _, ticket = await ticket_for(bob, file)
        assert (ticket.provider, ticket.size, ticket.preview) == (alice.credentials.id, len(DATA), None)


async def test_providers_that_know_no_previews_confirm_sizes_one_at_a_time(nodes, monkeypatch):
    monkeypatch.setattr(daemon, "PREVIEWS", "another capability")
    await nodes.start_supernode("fairness.allowance=20MiB")
    files = {f"film{n}.bin": content(2 * MIB, n) for n in range(4)}
    await nodes.peer("alice", files)
    bob = await nodes.peer("bob")
    job = await download(bob, "alice:share", retry=False)
    assert job.state == "done", job.problem
    assert read_tree(bob.downloads_folder / "share") == files
    await until(lambda: (nodes.record(bob).promised, nodes.record(bob).charged) == (0, 8 * MIB))


async def test_a_supernode_that_knows_no_previews_is_told_to_release_a_false_size(nodes, monkeypatch):
    monkeypatch.setattr(sessions, "PREVIEWS", "another capability")
    await nodes.start_supernode("fairness.allowance=10MiB", "fairness.circle=0")
    _, _, bob, file = await network(nodes, 20 * MIB)
    ask = bob._context.grants.ask
    bob._context.grants.ask = lambda want: ask(want.model_copy(update={"preview": None}))
    job = await download(bob, str(Magnet(file, 20 * MIB, "bait.bin")), retry=False)
    await assert_has_only_the_file(nodes, bob, job)
