"""Lending on running daemons, with sizes a thousandth of those on a real LAN."""

import asyncio
import signal
from http import HTTPStatus

import pytest

from fairness.accounting.loans import PUBLISHING_TIME
from p2pnode.conduct import Conduct
from p2pnode.downloads.sources import excuses
from protocol.messages import Ack, Notify
from tests.harness.nodes import download, search, settled, standing, until
from tests.harness.processes import CURRENT, MIB, content, read_tree, wait_until

MB = 1_000_000
EPISODES = {f"episode {number:02}": content(MB, number) for number in range(40)}
SCALED = "fairness.allowance=8MB"


async def episodes_served(nodes, peer, *, delete=False):
    served = 0
    for name in EPISODES:
        job = await download(peer, f"nas:share/{name}", retry=False)
        served += job.state == "done"
        if delete and job.state == "done":
            job.items[0].saved.unlink()
            nodes.now += PUBLISHING_TIME  # in case it was deleted before it was ever listed
    return served


async def test_keeping_downloads_shared_is_what_pays(nodes):
    await nodes.start_supernode(SCALED, clock=lambda: nodes.now)
    await nodes.peer("nas", EPISODES)
    keeper, deleter = await nodes.peer("keeper"), await nodes.peer("deleter", {"token": b"junk"})
    rider = await nodes.peer("rider", None, "shares.downloads=false")
    assert await episodes_served(nodes, rider) == 8
    assert 8 <= await episodes_served(nodes, deleter, delete=True) <= 12
    assert await episodes_served(nodes, keeper) == 40
    assert [(await standing(peer)).service_probability for peer in (keeper, deleter, rider)] == [1, 0, 0]
    assert len(await search(rider, "episode")) == 40


async def test_a_party_gets_both_games_at_once_and_works_them_off(nodes):
    supernode = await nodes.start_supernode(SCALED, clock=lambda: nodes.now)
    games = {"first": content(30 * MB), "second": content(16 * MB, 2)}
    await nodes.peer("host", games)
    guests = [await nodes.peer(f"guest{number}") for number in range(3)]
    wanted = [download(guest, f"host:share/{game}", retry=False) for guest in guests for game in games]
    assert {job.state for job in await asyncio.gather(*wanted)} == {"done"}
    assert all(read_tree(guest.downloads_folder) == games for guest in guests)

    community = supernode.ledger.community
    await until(lambda: sum(loan.listed for loan in community.loans.values()) == 6)
    await supernode.borrowers.count_time()
    nodes.now += 86401
    await until(lambda: not community.loans)
    assert [(await standing(guest)).balance for guest in guests] == [8 * MB] * 3


async def test_a_folder_of_small_files_is_lent_in_bundles_and_missed_when_deleted(nodes):
    supernode = await nodes.start_supernode("fairness.allowance=1MB")
    await nodes.peer("nas", {f"photos/{number}.jpg": content(40_000, number) for number in range(300)})
    bob, lending = await nodes.peer("bob"), supernode.ledger.community.lending
    job, member = await download(bob, "nas:share/photos", retry=False), bob.credentials.id
    await until(lambda: lending.listed_bytes(member) > 11 * MB)
    assert (job.state, len(lending.files(member)) < 20) == ("done", True)
    for item in job.items:
        item.saved.unlink()
    bob.library.rescans.rescan()
    await until(lambda: not lending.listed_bytes(member))
    assert (await standing(bob)).balance < -10 * MB


async def test_a_cancelled_loan_costs_only_what_was_sent(nodes):
    await nodes.start_supernode(SCALED)
    await nodes.peer("nas", {"game": content(40 * MB)}, "transfer.upload_limit=1MB")
    bob = await nodes.peer("bob")
    job = await bob.queue.get("nas:share/game", bob.downloads_folder)
    community, member = nodes.supernode.ledger.community, bob.credentials.id
    await until(lambda: community.loans, "the first receipt")
    assert (await standing(bob)).balance == 8 * MB
    await bob.queue.cancel(job)
    await until(lambda: not community.admissions, "the tickets to close")
    assert (await standing(bob)).balance == 8 * MB - community.records[member].charged > -32 * MB


async def test_the_operator_can_exempt_a_member_that_shares_nothing(nodes):
    supernode = await nodes.start_supernode(SCALED)
    await nodes.peer("nas", {"game": content(9 * MB)})
    rider = await nodes.peer("rider", None, "shares.downloads=false")
    assert "however long you wait" in (await download(rider, "nas:share/game", retry=False)).problem
    await supernode.set_exempt(rider.credentials.id, True)
    assert (await download(rider, "nas:share/game", retry=False)).state == "done"


async def test_one_excuse_is_reported_unless_the_file_really_changed(nodes, monkeypatch):
    class Shirking(Conduct):
        def objection(self, ticket):
            return HTTPStatus.GONE

    monkeypatch.setattr(excuses, "UNLISTING_TIME", 0.0)
    reported, film = [], {"film": content(6 * MB)}
    await nodes.peer("nas", film, "transfer.upload_limit=6MB")
    shirker, editor = await nodes.peer("shirker", film, conduct=Shirking()), await nodes.peer("editor", film)
    bob = await nodes.peer("bob")
    (nodes.share("editor") / "film").write_bytes(b"edited")
    monkeypatch.setattr(bob.reports, "post", reported.append)
    assert (await download(bob, "nas:share/film")).state == "done"
    await until(lambda: sum(isinstance(each, Notify) and bool(each.if_listed) for each in reported) == 2)
    await settled(editor)
    for notify in (each for each in reported if isinstance(each, Notify)):
        await bob.uplink.request(notify, Ack)
    assert (nodes.record(shirker).notifies >= 1, nodes.record(editor).notifies) == (True, 0)


async def test_a_loan_follows_its_borrower_to_another_supernode(nodes):
    first = await nodes.start_supernode(SCALED)
    second = await nodes.add_supernode("second")
    await nodes.peer("nas", {"game": content(20 * MB), "film": content(9 * MB, 2)}, at=second)
    bob = await nodes.peer("bob", at=first)
    game = (await download(bob, "nas:share/game")).items[0].saved
    await until(lambda: second.ledger.community.lending.listed_bytes(bob.credentials.id) == 20 * MB)
    await nodes.stop("supernode")
    game.unlink()
    bob.library.rescans.rescan()
    await until(lambda: bob.credentials.id in second.roster.sessions)
    await settled(bob)
    assert (await download(bob, "nas:share/film", retry=False)).state == "refused"


@pytest.mark.parametrize("bobs_build", ["released", "current"])
def test_a_member_that_the_release_refused_is_served_after_the_upgrade(lan, release, bobs_build):
    supernode = lan.supernode("fairness.allowance=1MiB", "fairness.circle=0", build=release)
    lan.peer("nas", {f"film {number}": content(4 * MIB, number) for number in range(3)})
    bob = lan.peer("bob", build=release if bobs_build == "released" else CURRENT)
    bob.fetch("nas:share/film 0")
    assert bob.run("get", "--no-retry", "nas:share/film 1").returncode == 3
    supernode.end(signal.SIGTERM)
    supernode.build = CURRENT
    supernode.start().ready()
    wait_until(lambda: all(each["online"] for each in supernode.members().values()))
    assert supernode.members()["bob"]["standing"]["balance"] == MIB
    for number in (1, 2):
        bob.ready().fetch(f"nas:share/film {number}")
    assert supernode.log.read_text().count("lending begins") == 1
