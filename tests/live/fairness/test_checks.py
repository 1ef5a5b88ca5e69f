"""Spot checks of borrowers, and complaints about providers that never answer."""

import asyncio
import sqlite3
from contextlib import closing
from http import HTTPStatus

import pytest

from p2pnode.conduct import Conduct
from p2pnode.downloads.sources.exchange import Exchange
from p2pnode.uploads.server import UploadServer
from p2pnode.web.views.transfers import transfers
from protocol import messages as m
from supernode.members import checks
from supernode.members.sampling import Result
from supernode.web.lending import lending_view
from supernode.web.metrics import readings
from tests.harness.nodes import download, search, until
from tests.harness.processes import MIB, content

FILM = content(3 * MIB + 100_000)
TERM = 86400.0


class Cheat(Conduct):
    """Behaves honestly until `way` is set."""

    way = ""

    def objection(self, ticket):
        ways = {
            "denies": HTTPStatus.NOT_FOUND,
            "changed": HTTPStatus.GONE,
            "busy": HTTPStatus.SERVICE_UNAVAILABLE,
        }
        if self.way == "hangs up":
            raise ConnectionError
        return ways.get(self.way)

    def outgoing(self, ticket, piece):
        return memoryview(bytes(len(piece))) if self.way == "wrong bytes" else piece


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(checks, "_TICK", 0.01)
    monkeypatch.setattr("supernode.members.borrowers._TICK", 0.01)


@pytest.fixture
def generous(quick, monkeypatch):
    """Give a file of a few pieces the budget of a large one."""
    monkeypatch.setattr(checks, "BUDGET", 1000.0)


async def borrower(nodes, *settings, conduct=None, files=None):
    """Return a member that has borrowed a file and lists it. The supernode's clock stands still until `pass_time`."""
    node = await nodes.start_supernode("fairness.allowance=1MiB", clock=lambda: nodes.now)
    await nodes.peer("alice", files or {"film": FILM})
    bob = await nodes.peer("bob", None, *settings, conduct=conduct)
    assert (await download(bob, "alice:share" if files else "alice:share/film")).state == "done"
    size = sum(map(len, files.values())) if files else len(FILM)
    await until(lambda: node.ledger.community.lending.listed_bytes(bob.credentials.id) >= size - MIB / 2)
    return bob


async def pass_time(nodes, condition):
    """Move the clock on in steps of five minutes, but never during a try, until the condition holds."""
    node = nodes.supernode

    def step():
        if not (done := condition()) and not node.checks._visiting:
            nodes.now += TERM / 288
        return done

    # Slower than the supernode's ticks, so that it sees every step.
    for _ in range(3000):
        if step():
            return
        await asyncio.sleep(0.02)
    raise AssertionError("gave up waiting")


def stored_deliveries(home):
    for path in home.glob("*.db"):
        with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
            if db.execute("SELECT 1 FROM sqlite_master WHERE name = 'deliveries'").fetchone():
                return db.execute("SELECT count(*) FROM deliveries").fetchone()[0]
    raise AssertionError("no database holds reports")


@pytest.mark.parametrize(
    "files", [None, {f"{n}.txt": content(50_000, n) for n in range(40)}], ids=["file", "bundle"]
)
async def test_an_honest_borrower_passes_and_nothing_is_booked_or_shown(nodes, generous, files, monkeypatch):
    bob = await borrower(nodes, "transfer.min_credibility=1", files=files)
    node, reported = nodes.supernode, []
    monkeypatch.setattr(bob.reports, "delivery", lambda *report, **_: reported.append(report))
    await pass_time(nodes, lambda: node.checks.tries[Result.PASSED] >= 2)
    assert set(+node.checks.tries) == {Result.PASSED}
    assert (transfers(bob).uploads, reported, nodes.record(bob).uploaded) == ([], [], 0)
    assert node.credentials.id not in node.ledger.community.records
    metrics = {each.name: each.value for each in readings(node)}
    assert metrics["supernode_checks_total"]["passed"] >= 2
    assert metrics["supernode_check_bytes_total"] > 100_000


@pytest.mark.parametrize(
    ("way", "tries"), [("denies", 2), ("changed", 2), ("wrong bytes", 2), ("busy", 4), ("hangs up", 4)]
)
async def test_a_borrower_that_does_not_send_fails_until_it_does(nodes, generous, way, tries):
    bob = await borrower(nodes, conduct=(cheat := Cheat()))
    node, member, cheat.way = nodes.supernode, bob.credentials.id, way
    await pass_time(nodes, lambda: member in node.borrowers.failed_check)
    assert node.checks.tries.total() == tries
    await until(lambda: lending_view(node, member).missing)
    view = lending_view(node, member)
    assert (view.working_off, view.failed_file) == (0, view.loans[0].file)

    cheat.way = ""
    await pass_time(nodes, lambda: member not in node.borrowers.failed_check)
    await until(lambda: lending_view(node, member).working_off)
    assert node.checks.tries[Result.PASSED]


async def test_unlisting_ends_a_failure_and_listing_again_brings_it_back(nodes, generous):
    bob = await borrower(nodes, conduct=(cheat := Cheat()))
    node, member, cheat.way = nodes.supernode, bob.credentials.id, "denies"
    await pass_time(nodes, lambda: member in node.borrowers.failed_check)
    file = node.checks.failed_file(member)
    bob.library.mark_fake(file, True)
    await until(lambda: member not in node.borrowers.failed_check)
    bob.library.mark_fake(file, False)
    await until(lambda: member in node.borrowers.failed_check)


async def test_a_file_that_was_just_deleted_is_no_failure(nodes, generous):
    bob = await borrower(nodes)
    node, member = nodes.supernode, bob.credentials.id
    (bob.downloads_folder / "film").unlink()
    await pass_time(nodes, lambda: node.checks.tries)
    await until(lambda: lending_view(node, member).missing)
    await pass_time(nodes, lambda: nodes.now > TERM / 8 or node.borrowers.failed_check)
    assert (node.checks.tries, node.borrowers.failed_check) == ({Result.REFUSED: 1}, set())


async def test_a_member_behind_a_firewall_has_not_failed(nodes, generous, monkeypatch):
    async def blocked(*_):
        raise ConnectionRefusedError

    monkeypatch.setattr("supernode.members.sampling.dial", blocked)
    bob = await borrower(nodes)
    node = nodes.supernode
    await pass_time(nodes, lambda: node.checks.tries[Result.UNREACHABLE] > checks.STALLS)
    assert not node.borrowers.failed_check
    assert nodes.record(bob).worked_off


async def test_a_member_that_falls_asleep_during_its_checks_has_not_failed(nodes, generous, monkeypatch):
    async def asleep():
        return False

    bob = await borrower(nodes, conduct=(cheat := Cheat()))
    node, cheat.way = nodes.supernode, "hangs up"
    monkeypatch.setattr(node.roster.sessions[bob.credentials.id].link, "answers", asleep)
    await pass_time(nodes, lambda: node.checks.tries.total() > checks.STALLS)
    assert not node.borrowers.failed_check


@pytest.mark.parametrize(("way", "share"), [("", 0.007), ("wrong bytes", 0.009)])
async def test_checking_stays_within_its_budget(nodes, quick, monkeypatch, way, share):
    """The budget is scaled as if the file were 300 times as large, which pays for four checks."""
    monkeypatch.setattr(checks, "BUDGET", 300 * checks.BUDGET)
    monkeypatch.setattr(checks, "OVERDRAFT", 300 * checks.OVERDRAFT)
    bob = await borrower(nodes, conduct=(cheat := Cheat()))
    node, cheat.way = nodes.supernode, way
    await pass_time(nodes, lambda: nodes.now > TERM)
    assert node.checks.tries.total() >= 2
    assert node.checks.bytes <= share * 300 * len(FILM)
    assert (bob.credentials.id in node.borrowers.failed_check) == bool(way)


async def test_a_released_peer_passes_and_its_reports_are_acknowledged(nodes, lan, release, generous):
    """A supernode is out of reach, so a report on an unknown ticket would be put off."""
    node = await nodes.start_supernode("fairness.allowance=1MiB", clock=lambda: nodes.now)
    await nodes.peer("alice", {"film": FILM})
    arguments = ["--join", str(await node.invite())]
    old = await asyncio.to_thread(lan.peer, "old", arguments=arguments, build=release)
    await asyncio.to_thread(old.fetch, "alice:share/film")
    member = (await asyncio.to_thread(old.status))["id"]
    await until(lambda: node.ledger.community.lending.listed_bytes(member))
    await nodes.add_supernode("second")
    await nodes.stop("second")
    await until(lambda: node.topology.missing and member in node.roster.sessions)

    heard, without_checks = [], node.checks.without_checks
    node.checks.without_checks = lambda receipts: heard.append(receipts) or without_checks(receipts)
    await pass_time(nodes, lambda: node.checks.tries[Result.PASSED])
    await until(lambda: heard and not stored_deliveries(old.home))
    assert node.ledger.community.records[member].uploaded == 0
    other = m.Receipts(deliveries=[m.Delivery(ticket=bytes(16), sent=1)])
    assert without_checks(other) == other


async def fail_to_fetch(nodes, monkeypatch, failures):
    """Have bob ask eve for a file until that has failed this often, and return the number of Notify messages."""
    monkeypatch.setattr("p2pnode.downloads.sources.swarm._FIRST_REST", 0.001)
    monkeypatch.setattr("p2pnode.downloads.sources.swarm._LONGEST_REST", 0.001)
    eve, bob = await nodes.peer("eve", {"film.mkv": FILM}), await nodes.peer("bob")
    file, ended, close = (await search(bob, "film"))[0].file, [], Exchange.give_feedback
    monkeypatch.setattr(Exchange, "give_feedback", lambda *a, **k: ended.append(close(*a, **k)))
    await bob.queue.get(file, bob.downloads_folder)
    await until(lambda: len(ended) >= failures)
    await until(
        lambda: not bob.reports._db.execute("SELECT * FROM outbox WHERE ticket IS NOT NULL").fetchall()
    )
    return nodes.record(eve).notifies


async def hang_up(*_):
    raise ConnectionError


@pytest.mark.parametrize(("lasting", "notifies"), [(0, 1), (3600, 0)])
async def test_a_provider_that_never_answers_is_reported_once_if_that_lasts(
    nodes, monkeypatch, lasting, notifies
):
    monkeypatch.setattr("p2pnode.downloads.sources.silence.LASTING", lasting)
    monkeypatch.setattr(UploadServer, "_send_content", hang_up)
    assert await fail_to_fetch(nodes, monkeypatch, 7) == notifies


async def test_a_provider_that_cannot_be_called_is_not_reported(nodes, monkeypatch):
    monkeypatch.setattr("p2pnode.downloads.sources.silence.LASTING", 0)
    monkeypatch.setattr("p2pnode.transfer.connections.Connections._open", hang_up)
    assert await fail_to_fetch(nodes, monkeypatch, 7) == 0
