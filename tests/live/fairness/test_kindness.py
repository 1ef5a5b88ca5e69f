"""Credit alone, and the operator's say in it, on running daemons."""

import asyncio
import json
from http import HTTPStatus

import pytest

from p2pnode.conduct import Conduct
from p2pnode.uplink.standing import Refused
from p2pnode.web.views import finding as views
from protocol import messages as m
from protocol.transfers import Request, span
from supernode.joining.invites import household_of
from tests.harness.nodes import download, exchange, search, settled, standing, take, ticket_for, until
from tests.harness.processes import MIB, content, write_tree

TIGHT = ("fairness.lending=false", "fairness.allowance=1MiB", "fairness.cooldown=0")
NO_CIRCLE = "fairness.circle=0"
FILM = {"film.bin": content(2 * MIB)}
DAY = 86400


async def is_served(peer):
    """Whether a search is, which must be what the member's standing says."""
    stated = (await standing(peer)).service_probability
    try:
        await search(peer, "anything")
    except Refused:
        assert stated == 0
        return False
    assert stated == 1
    return True


async def overdrawn(nodes, *rules):
    await nodes.start_supernode(*TIGHT, *rules, clock=lambda: nodes.now)
    alice, rider = await nodes.peer("alice", FILM), await nodes.peer("rider")
    await take(rider, "film")
    await settled(rider)
    return alice, rider


async def test_in_a_small_circle_sharing_is_enough_and_passing_downloads_on_is_not(nodes):
    _, rider = await overdrawn(nodes, "fairness.circle=3")
    friend = await nodes.peer("friend", {"unwanted.txt": b"nobody asks for this"})
    await take(friend, "film")
    assert (await is_served(friend), await is_served(rider)) == (True, False)
    assert "in a network this small" in (await standing(rider)).advice[0]

    await rider.library.add(write_tree(nodes.share("rider"), {"gift.txt": b"gift"}))
    await settled(rider)
    assert await is_served(rider)
    stranger = await nodes.peer("stranger")
    assert not await is_served(rider)
    await nodes.supernode.set_banned(stranger.credentials.id, True)
    assert await is_served(rider)


async def test_a_rider_recovers_by_giving_and_its_waiting_download_starts(nodes):
    alice, rider = await overdrawn(nodes, NO_CIRCLE)
    await nodes.peer("bob", {"book.bin": content(100)})
    job = await rider.queue.get((await search(alice, "book"))[0].file, rider.downloads_folder)
    assert "1.0 MiB of uploads would do" in job.problem
    await rider.library.add(write_tree(nodes.share("rider"), {"gift.bin": content(3 * MIB // 2, seed=1)}))
    await settled(rider)
    await take(alice, "gift")
    await until(lambda: job.state == "done")


async def test_the_allowance_refills_when_the_refusal_said(nodes):
    _, rider = await overdrawn(nodes)
    with pytest.raises(Refused, match="try again in 47 h"):
        await search(rider, "film")
    for hour in range(1, 50):
        nodes.now = 3600 * hour
        if await is_served(rider):
            break
    assert 47 <= hour <= 48


async def test_old_deeds_fade_and_survive_a_restart(nodes):
    alice, _ = await overdrawn(nodes)
    before = await standing(alice)
    await nodes.stop("supernode")
    await nodes.start_supernode(*TIGHT, clock=lambda: nodes.now)
    await until(lambda: len(nodes.supernode.roster.online) == 2)
    await settled(alice)
    assert await standing(alice) == before
    assert (before.balance, before.authenticity > 0.3) == (2 * MIB, True)
    nodes.now = 30 * DAY
    assert (await standing(alice)).balance >= 1.5 * MIB
    await nodes.stop("rider")
    nodes.now = 600 * DAY
    after = await standing(alice)
    assert (after.balance, after.authenticity) == (pytest.approx(MIB, rel=0.001), pytest.approx(0, abs=0.001))


async def test_one_malicious_member_cannot_ruin_another(nodes):
    await nodes.start_supernode(*TIGHT)
    await nodes.peer("alice", FILM)
    victim = await nodes.peer("victim", {f"{n}.txt": content(100, n) for n in range(6)})
    eve = await nodes.peer("eve")
    await take(victim, "film")
    for result in await search(eve, "txt"):
        _, ticket = await ticket_for(eve, result.file)
        await eve.uplink.request(m.Notify(ticket=ticket.id), m.Ack)
        await download(eve, result.file)
        eve.rate(result.file, is_fake=True)
    assert await eve.reports.flush()
    assert (nodes.record(victim).bad_uploads, nodes.record(victim).notifies) == (600, 6)
    assert await is_served(victim)
    assert len(await search(eve, "txt")) == 6


async def test_a_broken_link_costs_only_the_bytes_sent(nodes):
    await nodes.start_supernode("fairness.lending=false", "fairness.allowance=8MiB", clock=lambda: nodes.now)
    alice = await nodes.peer("alice", {"film.bin": content(6 * MIB)})
    bob = await nodes.peer("bob")
    file = (await search(bob, "film"))[0].file
    signed, _ = await ticket_for(bob, file)
    await exchange(bob.credentials.client, alice, Request(file, "content", signed, span=span(range(MIB))))
    await until(lambda: nodes.record(bob).unreceipted)
    assert (await download(bob, file)).state == "done"
    await until(lambda: nodes.record(alice).credit > 5.9 * MIB, "the second ticket to close the first")
    assert nodes.record(bob).charged == 7 * MIB
    assert MIB <= (await standing(bob)).balance < 2 * MIB  # with its share of the commons
    assert (await standing(alice)).authenticity > 0


async def test_several_providers_are_paid_as_soon_as_the_file_is_whole(nodes):
    await nodes.start_supernode("fairness.lending=false", "fairness.allowance=8MiB", clock=lambda: nodes.now)
    files = {"film.bin": content(6 * MIB)}
    providers = [await nodes.peer(name, files) for name in ("alice", "carol")]
    await take(await nodes.peer("bob"), "film")
    await until(lambda: sum(nodes.record(each).credit for each in providers) == 6 * MIB)
    assert all(nodes.record(each).credit == nodes.record(each).uploaded for each in providers)


async def test_the_last_receipt_ends_a_ticket(nodes):
    alice, bob = await nodes.peer("alice", FILM), await nodes.peer("bob")
    file = (await search(bob, "film"))[0].file
    signed, _ = await ticket_for(bob, file)
    assert await exchange(bob.credentials.client, alice, Request(file, "receipt", signed)) == (200, b"")
    assert await exchange(bob.credentials.client, alice, Request(file, "content", signed)) == (401, b"")


@pytest.mark.parametrize("policy", ["default", "paper"])
async def test_observing_serves_all_and_says_what_it_would_do(nodes, policy):
    _, rider = await overdrawn(nodes, "fairness.enforce=observe", f"fairness.policy={policy}")
    assert await is_served(rider)
    assert "Otherwise this would hold: You are past" in (await standing(rider)).explanation[1]


async def test_busy_enforces_only_while_members_compete_for_a_provider(nodes):
    alice, rider = await overdrawn(nodes, "fairness.enforce=busy", NO_CIRCLE)
    slow = {"slow.bin": content(8 * MIB)}
    await nodes.peer("carol", slow, "transfer.upload_slots=1", "transfer.upload_limit=4MiB")
    file = (await search(alice, "slow"))[0].file
    _, ticket = await ticket_for(rider, file)
    await rider.uplink.request(m.Contended(ticket=ticket.id), m.Ack)  # only its provider may say so
    assert await is_served(rider)

    jobs = [await peer.queue.get(file, peer.downloads_folder) for peer in (alice, rider)]
    await until(lambda: nodes.supernode.ledger.community.contended_until)
    with pytest.raises(Refused, match="try again in 30 s"):
        await search(rider, "film")
    await asyncio.gather(alice.queue.cancel(jobs[0]), rider.queue.cancel(jobs[1]))
    await nodes.stop("carol")
    nodes.now = 30
    assert await is_served(rider)


async def test_an_exemption_lasts_until_it_is_lifted(nodes):
    _, rider = await overdrawn(nodes)
    await nodes.supernode.set_exempt(rider.credentials.id, True)
    await nodes.stop("rider")
    await nodes.stop("supernode")
    await nodes.start_supernode(*TIGHT)
    rider = await nodes.peer("rider")
    assert await is_served(rider)
    await nodes.supernode.set_exempt(rider.credentials.id, False)
    assert not await is_served(rider)


async def test_a_fake_is_marked_for_every_provider_and_listed_last(nodes):
    fake = {"film.mkv": b"not the film"}
    await nodes.peer("faker", fake)
    await nodes.peer("honest", {"a long way round to the film.mkv": b"the film"})
    bob, carol = await nodes.peer("bob"), await nodes.peer("carol")
    await take(bob, "film")
    file = (await search(carol, "film"))[0].file
    bob.rate(file, is_fake=True)
    assert await bob.reports.flush()
    await nodes.stop("faker")
    await settled(bob)
    await nodes.peer("innocent", fake)

    real, marked = await search(carol, "film")
    assert (marked.file, [provider.name for provider in marked.providers]) == (file, ["innocent"])
    assert [views.result(1, each).warnings for each in (real, marked)] == [[], ["rated fake by 1 member"]]


async def test_corrupt_bytes_do_not_mark_the_file(nodes):
    class Corrupting(Conduct):
        def outgoing(self, ticket, piece):
            return memoryview(bytes(len(piece)))

    eve = await nodes.peer("eve", {"film.mkv": b"the film"}, conduct=Corrupting())
    bob = await nodes.peer("bob")
    await download(bob, (await search(bob, "film"))[0].file)
    await until(lambda: nodes.record(eve).bad_uploads)
    assert (await search(bob, "film"))[0].rated_fake == 0


async def test_a_provider_that_stays_busy_is_reported(nodes, monkeypatch):
    class Busy(Conduct):
        def objection(self, ticket):
            return HTTPStatus.SERVICE_UNAVAILABLE

    monkeypatch.setattr("p2pnode.downloads.sources.swarm._FIRST_REST", 0.01)
    eve, bob = await nodes.peer("eve", {"film.mkv": b"film"}, conduct=Busy()), await nodes.peer("bob")
    await download(bob, (await search(bob, "film"))[0].file, retry=False)
    await until(lambda: nodes.supernode.ledger.community.votes.received(eve.credentials.id, 0).unserved)


@pytest.mark.parametrize(("admission", "served"), [("open", False), ("invite", True)])
async def test_under_open_admission_a_new_key_gets_no_new_allowance(nodes, admission, served):
    await nodes.start_supernode(*TIGHT, f"admission={admission}")
    await nodes.peer("alice", FILM, "listen=127.0.0.2:0")
    await take(await nodes.peer("rider", None, "listen=127.0.0.3:0"), "film")
    assert await is_served(await nodes.peer("washed", None, "listen=127.0.0.3:0")) == served
    assert await is_served(await nodes.peer("newcomer", None, "listen=127.0.0.4:0"))


def test_one_invite_gives_one_allowance_to_each_remote_address():
    joins = [("a", "192.0.2.1"), ("a", "192.0.2.1"), ("a", "192.0.2.2"), ("b", "192.0.2.1")]
    households = [household_of(invite, host, is_local=False) for invite, host in joins]
    assert all(households)
    assert [households.index(each) for each in households] == [0, 0, 2, 3]


def test_the_operator_sees_the_evidence_and_can_exempt(lan):
    supernode = lan.supernode(*TIGHT)
    lan.peer("alice", FILM)
    rider = lan.peer("rider")
    file = rider.search("film")[0]["id"]
    rider.fetch(file)
    assert rider.api.post("/ratings", target=file, rating="fake")["delivered"]
    assert rider.run("search", "film").returncode == 3

    evidence = json.loads(supernode.run("evidence", "rider", "--json").stdout)
    assert [(each["served"], each["balance"] > 0) for each in evidence["decisions"]] == [(0, 0), (1, 1)]
    assert evidence["counters"]["bad_downloads"] == 2 * MIB
    assert [(each["provider_name"], each["rating"]) for each in evidence["ratings_given"]] == [
        ("alice", "fake")
    ]
    received = supernode.run("evidence", "alice").stdout.partition("Ratings received")[2]
    assert all(word in received for word in ("rider", "fake", file))

    assert supernode.json("exempt", "rider")["exempt"]
    assert "[warning: rated fake by 1 member]" in rider.run("search", "film").stdout
    assert supernode.json("unexempt", "rider")["standing"]["service_probability"] == 0
