import asyncio
import time

import pytest

from fairness import Rules
from fairness.accounting.loans import PUBLISHING_TIME
from nodekit.errors import UserError
from p2pnode.mesh import mode
from p2pnode.mesh.links import floods
from p2pnode.startup import open_node
from p2pnode.uplink.standing import Refused
from protocol import messages as m
from protocol.connection import Envelope
from protocol.mesh import Consent, Pacts, Petition
from protocol.permits import Pact, Permit
from protocol.routing import MAX_TTL
from testbed.live.mesh_conduct import Decoy
from tests.harness.meshes import QUICK, eventually, fetch, find, is_connected, lose_supernode
from tests.harness.nodes import download, search, until
from tests.harness.processes import MIB, PATIENCE, content, read_tree, wait_until, write_tree

MESH = "search.mode=mesh"


@pytest.fixture(autouse=True)
def _short_grace(monkeypatch):
    monkeypatch.setattr(mode, "GRACE", 0.1)


async def test_a_peer_with_a_supernode_keeps_no_neighbours_and_no_index(nodes, monkeypatch):
    monkeypatch.setattr(mode, "GRACE", PATIENCE)  # however long the first connection takes
    alice, bob = await nodes.peer("alice", {"a.txt": b"a"}), await nodes.peer("bob")
    await until(lambda: bob.mesh.hosts.addresses(alice.credentials.id))
    assert (await fetch(bob, "a")).state == "done"
    assert not alice.mesh.floods.neighbours
    assert not (nodes.folder / "alice" / "mesh").exists()


async def test_names_match_as_they_do_at_a_supernode(nodes):
    names = [
        "Café Tacuba/Ingrata.mp3",
        "東京物語.mkv",
        "don't stop.flac",
        "live/stop me.mp3",
        "stopwatch.pdf",
    ]
    alice = await nodes.peer("alice", {name: content(10 + n) for n, name in enumerate(names)}, QUICK)
    bob = await nodes.peer("bob", None, QUICK)
    queries = [
        ("cafe INGR", {}),
        ("物語", {}),
        ("dont", {}),
        ("stop -live", {}),
        ("stop", {}),
        ("stop", {"extensions": ["MP3"]}),
        ("share", {"min_size": 11, "max_size": 12}),
    ]
    expected = [[result.path for result in await search(bob, text, **only)] for text, only in queries]
    await lose_supernode(nodes, [alice, bob])
    found = await asyncio.gather(*(find(bob, text, **only) for text, only in queries))
    assert [[result.path for result in results] for results in found] == expected

    (nodes.share("alice") / "東京物語.mkv").unlink()
    write_tree(nodes.share("alice"), {"物語 two.mkv": b"new"})
    alice.library.rescans.rescan()

    async def replaced():
        return [result.path for result in await search(bob, "物語")] == ["share/物語 two.mkv"]

    await eventually(replaced, "the change to show")


async def test_folders_and_links_download_and_are_booked_once_when_the_supernode_returns(nodes):
    album = {f"album/{number}.mp3": content(1000, number) for number in range(12)}
    film = content(3 * MIB + 5)
    alice = await nodes.peer("alice", {**album, "film.mkv": film}, QUICK)
    carol = await nodes.peer("carol", {"film.mkv": film}, QUICK)
    bob = await nodes.peer("bob", None, QUICK, "shares.downloads=false")
    link = (await search(bob, "film"))[0].file
    await search(bob, "nothing")
    await lose_supernode(nodes, [alice, bob, carol])

    async def sees_both():
        return {each.name: each.files for each in await bob.finder.peers()} == {"alice": 13, "carol": 1}

    await eventually(sees_both, "the roll call")
    assert (await download(bob, link)).state == "done"

    async def folder():
        try:
            return await download(bob, "alice:share/album")
        except UserError:
            return None

    assert (await eventually(folder, "the folder")).state == "done"
    assert read_tree(bob.downloads_folder) == {**album, "film.mkv": film}
    pacts = Pacts(pacts=[Pact.unpack(pact) for (pact,) in alice._db.execute("SELECT pact FROM pacts")])
    deliveries = [
        m.Delivery(ticket=each.ticket.id, sent=each.sent, receipt=each.receipt)
        for each in alice.tickets.uploads.values()
    ]

    await nodes.start_supernode()
    for peer in alice, bob, carol:
        await eventually(peer.reports.flush, "the reports to be handed in")
    await alice.uplink.request(pacts, m.Ack)
    await alice.uplink.request(m.Receipts(deliveries=deliveries), m.Ack)
    size = len(film) + 12_000
    assert nodes.record(bob).downloaded == pytest.approx(size, abs=2)
    assert nodes.record(alice).uploaded + nodes.record(carol).uploaded == pytest.approx(size, abs=2)
    await until(lambda: not any(peer.mesh.floods.neighbours for peer in (alice, bob, carol)), "sleep")


async def test_reciprocity_refuses_with_a_reason_remembers_and_relents(nodes):
    await nodes.start_supernode("fairness.lending=false")  # so that no signed record gets bob served
    terms = QUICK, "reciprocity.favours_each=1", "reciprocity.portion=0"
    alice = await nodes.peer("alice", {"one.mp3": b"1", "two.mp3": b"22"}, *terms)
    bob = await nodes.peer("bob", {"gift.pdf": b"333"}, *terms)
    await lose_supernode(nodes, [alice, bob])
    assert (await fetch(bob, "one")).state == "done"

    await nodes.stop("alice")
    async with open_node(nodes.folder / "alice", alice.settings) as node:
        job = await fetch(bob, "two")
        assert job.state == "refused"
        assert "refused by alice" in job.problem
        assert "it has helped you 1 times, you met 0 of its 0 requests" in job.problem
        assert (await fetch(node.peer, "gift")).state == "done"

        async def served():
            return (await fetch(bob, "two")).state == "done"

        await eventually(served, "alice to return the favour")


def permit_for(downloader, provider, result, **changes):
    terms = {
        "downloader": downloader.credentials.id,
        "provider": provider.credentials.id,
        "file": result.file,
        "size": result.size,
        "epoch": provider.tickets.epoch,
        "issued": provider.tickets.uptime,
        "passport": downloader.credentials.passport,
        "dated": provider.mesh.handshake.dated,
    }
    return Permit.of(**terms | changes)


def signed_by(peer, permit):
    return permit.sign(peer.credentials.network, peer.credentials.key)


async def visit(peer, host, *requests):
    other = await peer.mesh.handshake.call(host.credentials.id, host.mesh.handshake.addresses, visit=True)
    async with other.link as link:
        for request in requests:
            link.send(request)
        return [(await link.receive()).message for _ in requests]


async def test_a_refused_member_gains_nothing_by_pretending_that_the_supernode_is_gone(nodes):
    await nodes.start_supernode("fairness.allowance=10", "fairness.cooldown=1h", "fairness.lending=false")
    alice = await nodes.peer("alice", {"first.bin": content(5000), "second.bin": content(6000)}, QUICK)
    rider = await nodes.peer("rider", None, QUICK, "shares.downloads=false")
    (second,) = await search(rider, "second")
    assert (await fetch(rider, "first")).state == "done"
    with pytest.raises(Refused):
        await search(rider, "second")

    await nodes.stop("rider")
    rider, fair = await nodes.peer("rider", None, QUICK, MESH), await nodes.peer("fair", None, QUICK, MESH)
    await until(lambda: is_connected([alice, rider, fair]))
    _, hits = await asyncio.gather(find(fair, "second"), search(rider, "second"))
    assert hits == []
    petition = Petition(permit=signed_by(rider, permit_for(rider, alice, second)))
    replies = await visit(rider, alice, m.Browse(member=alice.credentials.id), petition)
    assert "low contribution" in replies[0].reason
    assert replies[1].code == "needs-ticket"
    assert (await fetch(fair, "second")).state == "done"  # with a ticket, though it searched the mesh
    assert not any(isinstance(each.ticket, Permit) for each in alice.tickets.uploads.values())


async def test_a_permit_works_once_and_only_as_agreed(nodes):
    alice, bob = (
        await nodes.peer("alice", {"a.bin": b"abc"}, QUICK, MESH),
        await nodes.peer("bob", None, QUICK),
    )
    (result,) = await search(bob, "a")
    permit = permit_for(bob, alice, result)
    petition = Petition(permit=signed_by(bob, permit))
    assert isinstance((await visit(bob, alice, petition))[0], Consent)
    same_id = permit_for(bob, alice, result).model_copy(update={"id": permit.id})
    for signed in petition.permit, signed_by(bob, same_id), signed_by(alice, permit_for(bob, alice, result)):
        with pytest.raises(ConnectionError, match=r"permit"):
            await visit(bob, alice, Petition(permit=signed))
    stale = [{"epoch": bytes(16)}, {"issued": 1e6}, {"dated": 1e9}]
    permit_requests = [
        Petition(permit=signed_by(bob, permit_for(bob, alice, result, **each))) for each in stale
    ]
    assert [reply.code for reply in await visit(bob, alice, *permit_requests)] == ["try-again"] * 3


@pytest.mark.parametrize("lending", ["true", "false"])
async def test_invented_transfers_need_both_signatures_and_make_no_credit(nodes, lending):
    await nodes.start_supernode("fairness.allowance=1MiB", f"fairness.lending={lending}")
    alice, bob = await nodes.peer("alice"), await nodes.peer("bob")
    ledger, huge = nodes.supernode.ledger, m.Entry(path="x", file="b3:" + "0" * 64, size=1 << 30)

    async def hand_in(by, downloader, provider, **changes):
        permit = permit_for(bob, alice, huge, **changes)
        pact = Pact(permit=signed_by(downloader, permit), consent=signed_by(provider, permit).signature)
        await by.uplink.request(Pacts(pacts=[pact]), m.Ack)
        return permit.id if ledger.transfers.get(permit.id) else None

    assert not await hand_in(alice, alice, alice)
    assert not await hand_in(bob, bob, bob)
    assert not await hand_in(alice, bob, alice, dated=ledger.now + 2 * Rules().retention / 2)
    rating = m.Rating(ticket=await hand_in(alice, bob, alice), verdict="good", received=huge.size, revision=1)
    await bob.uplink.request(m.Feedback(ratings=[rating]), m.Ack)
    later = ledger.now + PUBLISHING_TIME * (lending == "true")  # a loan counts once its file is overdue
    balances = [ledger.community.standing(peer.credentials.id, later).balance for peer in (alice, bob)]
    assert balances[1] < 0
    assert balances[0] <= 2.01 * MIB  # the two allowances, and none of the invented GiB


async def test_a_ban_closes_links_and_outlives_the_supernode(nodes):
    alice = await nodes.peer("alice", {"a.txt": b"a"}, QUICK, MESH)
    mallory = await nodes.peer("mallory", None, QUICK, MESH)
    await find(mallory, "a")
    await nodes.supernode.set_banned(mallory.credentials.id, True)
    await until(lambda: not alice.mesh.floods.neighbours)
    await nodes.stop("supernode")
    with pytest.raises(ConnectionError, match="banned"):
        await visit(mallory, alice, m.Browse(member=alice.credentials.id))


async def test_the_mesh_mends_itself_from_what_pongs_named(nodes):
    peers = [
        await nodes.peer(f"p{n}", {f"f{n}.txt": b"%d" % n}, QUICK, "mesh.neighbours=2") for n in range(6)
    ]
    for peer in peers:  # everybody knows the first member alone
        await until(lambda peer=peer: peer.mesh.handshake.dated)
        known = peer.mesh.hosts._sure
        for member in known.keys() - {peers[0].credentials.id}:
            del known[member]
    await lose_supernode(nodes, peers)
    await until(lambda: all(len(peer.mesh.floods.neighbours) >= 2 for peer in peers), "second links")
    await nodes.stop("p0")
    rest = peers[1:]
    await until(
        lambda: all(len(peer.mesh.floods.neighbours.keys() - {peers[0].credentials.id}) >= 2 for peer in rest)
    )


async def bare_neighbour(peer, host):
    """A link to `host` as `peer`, which nothing reads."""
    other = await peer.mesh.handshake.call(host.credentials.id, host.mesh.handshake.addresses, visit=False)
    await until(lambda: peer.credentials.id in host.mesh.floods.neighbours)
    return other.link


async def test_forgeries_close_the_link_and_floods_are_limited(nodes):
    alice = await nodes.peer("alice", None, QUICK, MESH)
    mallory = await nodes.peer("mallory", None, "search.mode=supernode")
    sealed = mallory.mesh.floods._sealed
    async with await bare_neighbour(mallory, alice) as link:
        began = time.monotonic()
        for number in range(400):
            link.pass_on(sealed(number.to_bytes(16), m.Query(text="x")))
        honest = sealed(b"h" * 16, m.Query(text="x"))
        link.pass_on(honest._replace(message=honest.message.model_copy(update={"text": "y"})))
        with pytest.raises(ConnectionError, match="signature is wrong"):  # noqa: PT012
            while True:
                await link.receive()
    most = floods.FLOOD_BURST + floods.FLOODS_PER_SECOND * (time.monotonic() - began)
    assert floods.FLOOD_BURST <= alice.mesh.monitor.seen <= most


async def test_a_neighbour_that_reads_nothing_stalls_nobody(nodes):
    alice = await nodes.peer("alice", {"a.txt": b"a"}, QUICK, MESH)
    bob = await nodes.peer("bob", None, QUICK, MESH)
    slow = await nodes.peer("slow", None, "search.mode=supernode")
    link = await bare_neighbour(slow, alice)
    theirs = alice.mesh.floods.neighbours[slow.credentials.id].link
    bulk = Envelope(bytes(16), m.Listing(folders=[], files=[], more="x" * 3000), MAX_TTL)
    for _ in range(20_000):
        alice.mesh.floods._send([slow.credentials.id], bulk)
    assert floods.MAX_BACKLOG <= theirs.unsent < 2 * floods.MAX_BACKLOG
    assert (await fetch(bob, "a")).state == "done"
    link.abort()


async def test_notify_retraces_the_hit_to_the_decoys_neighbour(nodes):
    decoy = await nodes.peer("decoy", {"bait.mkv": b"b"}, QUICK, MESH, conduct=Decoy())
    middle = await nodes.peer("middle", None, QUICK, MESH)
    asker = await nodes.peer("asker", None, QUICK, MESH)
    for one, other in (asker, decoy), (decoy, asker):  # a line of three
        hosts, avoided = one.mesh.hosts, other.credentials.id
        hosts.candidates = lambda taken, alone, real=hosts.candidates, avoided=avoided: real(
            {*taken, avoided}, alone=alone
        )

    def in_a_line():
        for one, other in (asker, decoy), (decoy, asker):
            if direct := one.mesh.floods.neighbours.get(other.credentials.id):
                direct.link.abort()
        quiet = not asker.mesh.neighbours._calling and not decoy.mesh.neighbours._calling
        return quiet and [len(each.mesh.floods.neighbours) for each in (asker, middle, decoy)] == [1, 2, 1]

    await until(in_a_line)
    assert (await fetch(asker, "bait")).state == "failed"
    await until(lambda: middle.mesh.monitor.neighbours[decoy.credentials.id].notifies == 1)
    assert middle.mesh.monitor.neighbours[decoy.credentials.id].accusers == [asker.credentials.id]


def test_search_and_download_outlive_the_only_supernode_and_a_restart(lan):
    supernode = lan.supernode()
    files = {"before.bin": content(2 * MIB), "after.bin": content(MIB)}
    alice, bob = lan.peer("alice", files), lan.peer("bob")
    assert bob.status()["mode"] == "supernode"

    def works_within_15_s(name, began):
        (saved,) = bob.fetch(wait_until(lambda: bob.search(name))[0]["id"])
        took = time.monotonic() - began
        print(f"{name}: {took:.1f} s")
        assert saved.read_bytes() == files[f"{name}.bin"]
        assert took < 15

    supernode.end()
    works_within_15_s("before", time.monotonic())
    status = bob.status()
    assert (status["mode"], status["connected"], status["neighbours"]) == ("mesh", False, 1)
    assert bob.api.get("/peers")[0]["neighbour"]["verdict"] == "unjudged"
    assert "Neighbours in the mesh" in bob.run("peers").stdout

    for peer in alice, bob:
        peer.end()
    for peer in alice, bob:
        peer.start()
    for peer in alice, bob:
        wait_until(peer.status)
    works_within_15_s("after", time.monotonic())
