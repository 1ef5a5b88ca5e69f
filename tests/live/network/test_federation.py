"""Several supernodes, on loopback."""

import asyncio

import pytest

from nodekit.errors import UserError
from nodekit.net.connect import call_supernode, fetch_bulletin
from nodekit.net.credentials import Credentials
from nodekit.net.link import ByeError
from p2pnode.uplink.standing import Refused
from p2pnode.web.doctor import examine
from protocol import messages as m
from protocol.federation import Greeting
from protocol.identity import FEDERATION_SERVICE, certify
from protocol.transfers import Request
from supernode.federation import errands
from supernode.web.backup import back_up
from tests.harness.nodes import (
    LOOPBACK,
    download,
    exchange,
    search,
    settled,
    standing,
    take,
    ticket_for,
    until,
)
from tests.harness.processes import MIB, command, content, read_tree, wait_until
from tests.live.fairness.test_service import Stonewalling

BIG = content(5 * MIB)


def record(supernode, peer):
    return supernode.ledger.community.records[peer.credentials.id]


def level(*supernodes):
    """Whether every one has saved all that the others know."""
    stores = [supernode.ledger.store for supernode in supernodes]
    return all(store.durable == store.progress == stores[0].progress for store in stores)


async def attached(peer, supernode):
    await until(lambda: peer.credentials.id in supernode.roster.sessions, f"{peer.name} to attach")
    await settled(peer)


@pytest.fixture
async def pair(nodes):
    return await nodes.start_supernode(), await nodes.add_supernode("second")


async def test_everything_works_across_supernodes(nodes, pair):
    first, second = pair
    alice = await nodes.peer("alice", {"film.mkv": b"the film", "both.txt": b"both"}, at=first)
    faker = await nodes.peer("faker", {"film.mkv": b"fake", "both.txt": b"both"}, at=second)
    tease = await nodes.peer("tease", {"tease.txt": b"t"}, conduct=Stonewalling(), at=first)
    bob = await nodes.peer("bob", at=second)
    assert {peer.name for peer in await bob.finder.peers()} == {"alice", "faker", "tease", "bob"}

    assert (await download(bob, "alice:share")).state == "done"
    assert read_tree(bob.downloads_folder / "share") == {"film.mkv": b"the film", "both.txt": b"both"}
    fake = next(result.file for result in await search(bob, "film") if result.size == 4)
    await download(bob, fake)
    bob.rate(fake, is_fake=True)
    assert (await download(bob, (await search(bob, "tease"))[0].file)).state == "failed"
    await until(lambda: record(first, tease).notifies and record(first, faker).bad_uploads == 4)

    (both,) = await search(tease, "both")
    assert {provider.name for provider in both.providers} == {"alice", "bob", "faker"}
    assert [result.size for result in await search(tease, "film")] == [8, 4]
    assert not tease.finder.partial
    await until(
        lambda: (
            level(first, second) and all(record(first, p) == record(second, p) for p in (alice, faker, bob))
        )
    )
    assert (
        record(first, bob).downloaded == record(first, alice).uploaded + record(first, faker).uploaded == 16
    )


async def test_a_query_is_relayed_once_and_its_hit_comes_back(nodes, monkeypatch):
    """Four supernodes in a ring, so that the far one is reached by two paths."""
    ring = [await nodes.start_supernode(), *[await nodes.add_supernode(name) for name in "bcd"]]
    for one, other in ((ring[0], ring[2]), (ring[1], ring[3])):
        for near, far in ((one, other), (other, one)):
            cut_off(monkeypatch, near, far)
    alice = await nodes.peer("alice", {"film.mkv": b"film"}, at=ring[2])
    bob = await nodes.peer("bob", at=ring[0])
    await until(lambda: alice.credentials.id in ring[0].roster.online and len(ring[0].topology.links) == 2)

    await take(bob, "film")
    assert not bob.finder.partial
    await until(
        lambda: level(*ring) and record(ring[0], alice).uploaded == 4 and record(ring[0], alice).available
    )
    assert {record(supernode, alice).available for supernode in ring} == {1}


def cut_off(monkeypatch, near, far):
    """`near` hangs up on `far`, and never dials it again."""
    dial, links = near._links._dial, near.topology.links

    async def dial_others(supernode):
        if supernode != far.credentials.id:
            await dial(supernode)

    monkeypatch.setattr(near._links, "_dial", dial_others)
    if far.credentials.id in links:
        links[far.credentials.id].abort()


async def test_a_slow_or_dead_supernode_makes_a_search_partial(nodes, pair, monkeypatch):
    first, second = pair
    await nodes.peer("alice", {"near.txt": b"near"}, at=first)
    await nodes.peer("carol", {"far.txt": b"far"}, at=second)
    bob = await nodes.peer("bob", at=first)
    with monkeypatch.context() as patch:
        patch.setattr(second.catalogue, "search", lambda *_: asyncio.Event().wait())
        patch.setattr(errands, "ANSWER_TIME", 0.2)
        assert ([result.size for result in await search(bob, "txt")], bob.finder.partial) == ([4], True)
    assert (len(await search(bob, "txt")), bob.finder.partial) == (2, False)
    await nodes.stop("second")
    assert await search(bob, "near")
    assert bob.finder.partial


async def test_members_spread_and_fail_over_while_a_transfer_goes_on(nodes, pair):
    first, second = pair
    crowd = [await nodes.peer(f"member{number}") for number in range(6)]
    assert all(peer.uplink.supernode == next(iter(peer.supernodes.contacts)) for peer in crowd)
    alice = await nodes.peer("alice", {"big.bin": BIG}, "transfer.upload_limit=3MiB", at=first)
    bob = await nodes.peer("bob", at=first)
    job = await bob.queue.get((await search(bob, "big"))[0].file, bob.downloads_folder)
    await until(lambda: record(first, bob).downloaded)
    await nodes.stop("supernode")

    for peer in (*crowd, alice, bob):
        await attached(peer, second)
    await until(lambda: job.state == "done" and record(second, alice).uploaded == len(BIG))
    assert [upload.sent for upload in alice.tickets.uploads.values()] == [len(BIG)]  # one ticket throughout
    first = await nodes.start_supernode()
    await until(lambda: first.topology.links and level(first, second))
    await until(lambda: not second.ledger.transfers.disputed and record(first, bob) == record(second, bob))
    assert (record(first, bob).downloaded, record(first, bob).promised) == (len(BIG), 0)


async def test_moving_sheds_no_debt_or_cooldown_and_the_rules_follow(nodes):
    first = await nodes.start_supernode(
        "fairness.allowance=1MiB", "fairness.cooldown=1h", "admission=open", "fairness.lending=false"
    )
    second = await nodes.add_supernode("second")
    await nodes.peer("alice", {"big.bin": BIG}, at=first)
    rider = await nodes.peer("rider", at=first)
    old = await rider.uplink.request(m.RecordRequest(), m.RecordUpdate)
    await take(rider, "big")
    with pytest.raises(Refused, match="for low contribution"):
        await search(rider, "big")
    await until(lambda: record(second, rider).cooldown_until)
    assert second.charters.current.admission == "open"

    hello = m.Hello(versions=[1], name="rider", port=1, epoch=bytes(16), uptime=0.0, record=old.record)
    here = first.roster.sessions[rider.credentials.id]
    async with await nodes.link(rider.credentials, at=second) as link:
        link.send(hello)
        await link.receive()
        asked = link.send(m.Query(text="big"))
        while (envelope := await link.receive()).guid != asked:
            pass
        assert (envelope.message.reason, envelope.message.standing.downloaded) == ("cooldown", len(BIG))
        await until(
            lambda: first.roster.sessions.get(rider.credentials.id) is not here, "the first link to go"
        )


async def test_a_ban_reaches_every_node_and_cuts_a_running_transfer(nodes, pair):
    first, second = pair
    alice = await nodes.peer("alice", {"big.bin": BIG}, "transfer.upload_limit=200KiB", at=second)
    eve = await nodes.peer("eve", at=second)
    file = (await search(eve, "big"))[0].file
    signed, _ = await ticket_for(eve, file)
    transfer = asyncio.create_task(exchange(eve.credentials.client, alice, Request(file, "content", signed)))
    await until(lambda: any(upload.sending for upload in alice.tickets.uploads.values()))

    await first.set_banned(eve.credentials.id, True)
    with pytest.raises(ConnectionError):
        await transfer
    await until(lambda: "banned" in eve.uplink.problem)
    assert "banned" in " ".join(
        finding.detail for finding in await examine(eve) if finding.level == "problem"
    )
    await second.set_banned(eve.credentials.id, False)
    await settled(eve)
    await until(lambda: eve.credentials.id not in alice.blocklist)


async def test_a_revoked_supernode_loses_its_links_members_and_tickets(nodes, pair):
    first, second = pair
    alice = await nodes.peer("alice", {"a.txt": b"a"}, at=first)
    bob = await nodes.peer("bob", at=second)
    file = (await search(bob, "txt"))[0].file
    signed, _ = await ticket_for(bob, file)
    with pytest.raises(UserError, match="needs the root key"):
        await second.revoke(first.credentials.id)

    await first.revoke(second.credentials.id)
    await attached(bob, first)
    await until(
        lambda: not first.topology.links and second.credentials.id in alice.credentials.network.revoked
    )
    assert await exchange(bob.credentials.client, alice, Request(file, "content", signed)) == (401, b"")
    await take(bob, "txt")
    assert not bob.finder.partial
    assert (await standing(bob)).downloaded == 1

    key = Credentials.key_for(nodes.folder / "minted", "member")
    chain = [certify(key.public_key(), "member", second.credentials.key), second.credentials.certificate]
    minted = Credentials.save(nodes.folder / "minted", "member", [*chain, first.credentials.network.root])
    with pytest.raises(ByeError, match="from a revoked supernode"):
        await fetch_bulletin(minted, first.addresses, LOOPBACK)


async def test_a_member_cannot_join_the_federation(nodes, pair):
    bob = await nodes.peer("bob")
    _, link = await call_supernode(bob.credentials, pair[0].addresses, LOOPBACK, service=FEDERATION_SERVICE)
    async with link:
        link.send(Greeting(versions=[1], now=0.0, progress=[]))
        with pytest.raises(ByeError, match="not that of a supernode"):
            await link.receive()


async def test_members_come_and_go_while_the_root_key_is_offline(nodes, pair, tmp_path):
    first, second = pair
    first.root_key.export_key(tmp_path / "root.pem", remove=True)
    assert not list(nodes.folder.glob("*/keys/root.key"))
    with pytest.raises(UserError, match="needs the root key"):
        first.invite_supernode()
    bob = await nodes.peer("bob", at=second)
    await second.set_banned(bob.credentials.id, True)
    await until(lambda: first.ledger.is_banned(bob.credentials.id))

    with pytest.raises(UserError, match="not the root key"):
        second.root_key.import_key((nodes.folder / "bob/keys/member.key").read_bytes())
    second.root_key.import_key((tmp_path / "root.pem").read_bytes())
    await second.revoke(first.credentials.id)
    await until(lambda: first.bulletins.is_revoked)


async def test_a_backup_takes_the_place_of_a_lost_supernode(nodes, pair):
    first, second = pair
    alice = await nodes.peer("alice", {f"{n}.txt": content(100 * n) for n in (1, 2, 3)}, at=first)
    bob = await nodes.peer("bob", at=first)
    await take(bob, "1")
    await asyncio.to_thread(back_up, first.home, nodes.folder / "backup")
    await take(bob, "2")
    await until(lambda: record(second, bob).downloaded == 300)
    await nodes.stop("supernode")

    restored = await nodes.add_supernode("backup")
    online, member = restored.roster.online, alice.credentials.id
    await until(
        lambda: (
            member in online and online[member].presence.files == 3 and not online[member].presence.publishing
        )
    )
    await take(await nodes.peer("carol", at=restored), "3")
    await until(lambda: level(restored, second) and record(restored, alice).uploaded == 600)
    assert record(second, alice).uploaded == 600


async def test_a_provider_that_takes_no_calls_is_reached_by_push(nodes, pair):
    first, second = pair
    files = {"big.bin": content(14 * MIB), **{f"{n}.txt": content(n) for n in range(1, 9)}}
    alice = await nodes.peer("alice", files, at=first)
    bob = await nodes.peer("bob", at=second)
    assert {finding.level for finding in await examine(alice)} == {"ok"}
    await alice.resources.listener.close()

    assert (await download(bob, "alice:share")).state == "done"
    assert read_tree(bob.downloads_folder / "share") == files
    (problem,) = [finding for finding in await examine(alice) if finding.level == "problem"]
    assert (problem.check, "nothing is listening" in problem.detail) == ("inbound", True)
    with pytest.raises(UserError, match="not yours"):
        await bob.uplink.request(m.Push(ticket=bytes(16)), m.Ack)


async def test_an_advertised_address_is_handed_out_first(nodes):
    await nodes.peer("alice", {"a.txt": b"a"}, "advertise=127.0.0.9:1")
    bob = await nodes.peer("bob")
    file = (await search(bob, "txt"))[0].file
    tickets = await bob.uplink.request(m.TicketRequest(wants=[m.Want(file=file)]), m.Tickets)
    assert tickets.grants[0].sources[0].addresses[0] == "127.0.0.9:1"


def test_the_operators_commands(lan, tmp_path):
    founder = lan.peer("founder", {"a.txt": b"a"})
    bob = lan.peer("bob", {"b.txt": b"b"}, wait=False)

    def operate(*arguments):
        result = command("supernode", *arguments, "--home", founder.home)
        assert result.returncode == 0, result.stderr
        return result.stdout.strip()

    invite = operate("invite", "--supernode")
    second = lan.supernode(join=invite)
    bob.ready()
    assert "now runs supernode" in operate("promote", "bob")
    wait_until(lambda: bob.status()["supernode"] == bob.status()["listen"], "bob to move to its own")
    assert operate("status").count("linked") == 2
    for arguments, words in [
        (["supernode", "run", "--join", invite], "has been used"),
        (["p2pnode", "run", "--join", invite], "is for a supernode"),
    ]:
        assert (
            words
            in command(
                *arguments, "--listen", "127.0.0.1:0", "--home", tmp_path / f"new-{arguments[0]}"
            ).stderr
        )

    operate("backup", tmp_path / "backup")
    assert (tmp_path / "backup/keys/root.key").stat().st_mode & 0o777 == 0o600
    operate("revoke", second.status()["id"][:8])
    founder.end()
    found = bob.ready().run("search", "txt")
    assert (found.returncode, "partial" in found.stderr) == (0, True)
    diagnosis = bob.run("doctor")
    assert (diagnosis.returncode, "Start the supernode there" in diagnosis.stdout) == (0, True)
    assert bob.run("invite").stdout.startswith("p2pnode1-")
