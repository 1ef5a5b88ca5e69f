"""What others see of a member's shares while it is still telling of them, or when it lies."""

import threading

import pytest

from p2pnode.shares.scanning.scanner import Scanner
from protocol import messages as m
from supernode.members import sessions
from tests.harness.nodes import download, search, settled, until
from tests.harness.processes import PATIENCE, content, write_tree
from tests.harness.raw import HELLO


@pytest.mark.parametrize("mode", ["supernode", "mesh"])
async def test_a_folder_is_fetched_only_once_its_share_has_been_read(nodes, monkeypatch, mode):
    alice = await nodes.peer("alice", {"old.txt": b"old"}, f"search.mode={mode}")
    bob = await nodes.peer("bob", None, f"search.mode={mode}")
    folder, go_on = write_tree(nodes.folder / "films", {"first.txt": b"first"}), threading.Event()

    def slow_scan(scanner, top, known, scan=Scanner.scan):
        if top.path == "films":
            scan(scanner, top, known)
            go_on.wait(PATIENCE)
            if not (folder / "second.txt").exists():
                write_tree(folder, {"second.txt": b"second"})
        return scan(scanner, top, known)

    monkeypatch.setattr(Scanner, "scan", slow_scan)
    try:
        await alice.library.add(folder)
        await until(lambda: alice.library.published_entries == 2)
        job = await bob.queue.get("alice:films", bob.downloads_folder)
        await until(lambda: "still listing" in job.problem)
        assert (await download(bob, "alice:share")).state == "done"
    finally:
        go_on.set()
    await until(lambda: job.state != "running")
    assert (job.state, len(job.items)) == ("done", 2)


async def test_a_member_that_never_finishes_publishing_holds_nobody_up_for_long(nodes, monkeypatch):
    monkeypatch.setattr(sessions, "_AWAY_IN_INDEX", 1.0)
    bob, eve = await nodes.peer("bob"), await nodes.peer("eve")
    await nodes.stop("eve")
    async with await nodes.link(eve.credentials) as link:
        link.send(HELLO.model_copy(update={"publishing": True}))
        await link.receive()
        assert (await download(bob, "b3:" + "1" * 64)).state == "failed"
        assert eve.credentials.id in nodes.supernode.roster.sessions


async def test_an_invented_id_that_resembles_a_real_one_neither_hides_it_nor_borrows_its_providers(nodes):
    await settled(await nodes.peer("alice", {"take five live.flac": content(5000)}))
    bob, eve = await nodes.peer("bob"), await nodes.peer("eve")
    (real,) = await search(bob, "take five")
    forged = real.file[:30] + ("0" if real.file[30] != "0" else "1") + real.file[31:]
    await eve.uplink.request(
        m.ShareUpdate(added=[m.Entry(path="take five.flac", file=forged, size=real.size)]), m.Ack
    )
    found = {
        result.file: [each.name for each in result.providers] for result in await search(bob, "take five")
    }
    assert found == {real.file: ["alice"], forged: ["eve"]}


async def test_a_download_waits_for_an_absent_member_whose_supernode_is_down_too(nodes):
    first, second = await nodes.start_supernode(), await nodes.add_supernode("second")
    alice, bob = (
        await nodes.peer("alice", {"song.mp3": b"song"}, at=second),
        await nodes.peer("bob", at=first),
    )
    await until(lambda: alice.credentials.id in first.roster.online)
    file = (await search(bob, "song"))[0].file
    await nodes.stop("alice")
    await until(lambda: alice.credentials.id not in first.roster.online)
    await nodes.stop("second")
    await until(lambda: first.topology.missing)
    job = await bob.queue.get(file, bob.downloads_folder)
    await until(lambda: job.problem)
    assert job.state == "running"
    await nodes.peer("alice", at=first)
    await until(lambda: job.state == "done")


async def test_on_the_mesh_one_former_holder_does_not_speak_for_the_absent(nodes):
    bob, carol = [
        await nodes.peer(name, files, "search.mode=mesh")
        for name, files in [("bob", None), ("carol", {"song.mp3": b"song"})]
    ]
    await until(lambda: bob.mesh.floods.neighbours)
    while not (found := await search(bob, "song")):
        await until(lambda: bob.mesh.floods.neighbours)
    carol.library.mark_fake(found[0].file, True)
    job = await bob.queue.get(found[0].file, bob.downloads_folder)
    await until(lambda: job.problem)
    assert job.state == "running"


async def test_a_download_waits_for_a_member_that_left_in_the_middle_of_publishing(nodes):
    alice, bob = await nodes.peer("alice", {"song.mp3": b"song"}), await nodes.peer("bob")
    file = (await search(bob, "song"))[0].file
    await nodes.stop("alice")
    async with await nodes.link(alice.credentials) as link:
        link.send(HELLO.model_copy(update={"publishing": True}))
        await link.receive()
        link.send(m.ShareUpdate(reset=True))
        await until(lambda: not nodes.supernode.catalogue.summary(alice.credentials.id).files)
    await until(lambda: alice.credentials.id not in nodes.supernode.roster.online)
    job = await bob.queue.get(file, bob.downloads_folder)
    await until(lambda: job.problem)
    assert job.state == "running"
    await nodes.peer("alice")
    await until(lambda: job.state == "done")
