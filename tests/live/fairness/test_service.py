"""Who is served, and who is listed."""

import contextlib
import math
import shutil
from http import HTTPStatus

import pytest

from p2pnode.conduct import Conduct
from p2pnode.uplink.standing import Refused
from protocol import messages as m
from protocol.errors import ViolationError
from protocol.records import RepRecord
from tests.harness.nodes import download, search, settled, standing, take, ticket_for, until
from tests.harness.processes import MIB, content, write_tree

STRICT = ("fairness.policy=paper", "fairness.allowance=1MiB", "fairness.cooldown=0")
NO_RESHARING = "shares.downloads=false"


async def test_free_rider_is_refused_contributor_served_and_rider_recovers(nodes):
    await nodes.start_supernode(*STRICT)
    alice = await nodes.peer("alice", {"film.bin": content(2 * MIB)})
    giver = await nodes.peer("giver", {"book.bin": content(1000)}, NO_RESHARING)
    rider = await nodes.peer("rider", None, NO_RESHARING)
    await take(alice, "book")
    for peer in (giver, rider):
        await take(peer, "film")

    for _ in range(20):
        assert await search(giver, "nothing") == []
        with pytest.raises(Refused, match="0% of your requests are served"):
            await search(rider, "film")

    await rider.library.add(write_tree(nodes.share("rider"), {"gift.bin": content(2 * MIB, seed=1)}))
    await settled(rider)
    await take(giver, "gift")
    assert (await standing(rider)).service_probability == 1
    assert await search(rider, "film")


async def test_served_share_matches_the_stated_probability(nodes):
    await nodes.start_supernode(*STRICT, "fairness.availability_weight=0", "fairness.involvement_weight=1")
    alice = await nodes.peer("alice", {"film.bin": content(2_000_000)})
    bob = await nodes.peer("bob", {"book.bin": content(600_000)})
    await take(alice, "book")
    await take(bob, "film")
    stated = (await standing(bob)).service_probability
    assert stated == pytest.approx(0.3)

    draws, served = 2000, 0
    for _ in range(draws):
        with contextlib.suppress(Refused):
            await search(bob, "film")
            served += 1
    assert served / draws == pytest.approx(stated, abs=4 * math.sqrt(stated * (1 - stated) / draws))


async def test_a_cooldown_outlasts_a_reconnect_and_a_restart(nodes):
    rules = (*STRICT, "fairness.cooldown=1h")
    await nodes.start_supernode(*rules)
    await nodes.peer("alice", {"film.bin": content(2 * MIB)})
    rider = await nodes.peer("rider", None, NO_RESHARING)
    await take(rider, "film")
    with pytest.raises(Refused, match="for low contribution; try again in 60 min"):
        await search(rider, "film")
    await nodes.stop("rider")
    await nodes.stop("supernode")
    await nodes.start_supernode(*rules, "fairness.allowance=1GiB")
    with pytest.raises(Refused, match="after your last refusal"):
        await search(await nodes.peer("rider"), "film")


async def test_search_and_download_are_one_draw_and_a_folder_is_one_more(nodes):
    await nodes.start_supernode("fairness.lending=false")
    await nodes.peer("alice", {f"docs/{number}.txt": content(number) for number in range(1, 20)})
    bob = await nodes.peer("bob")
    first, second, *_ = await search(bob, "txt")
    await download(bob, first.file)
    assert nodes.record(bob).served == 1
    await download(bob, second.file)
    assert nodes.record(bob).served == 2
    assert (await download(bob, "alice:share/docs")).state == "done"
    assert (nodes.record(bob).served, nodes.record(bob).promised) == (3, 0)


async def test_files_asked_for_at_once_cannot_outrun_the_allowance(nodes):
    await nodes.start_supernode(*STRICT)
    await nodes.peer("alice", {f"{number}.bin": content(2 * MIB, number) for number in range(4)})
    rider = await nodes.peer("rider")
    wants = [m.Want(file=result.file) for result in await search(rider, "bin")]
    tickets = await rider.uplink.request(m.TicketRequest(wants=wants), m.Tickets)
    assert [grant.outcome for grant in tickets.grants] == ["granted", "refused", "refused", "refused"]


async def test_a_provider_rated_fake_sinks(nodes):
    common = {"common.txt": b"held by both"}
    await nodes.peer("faker", {"film.mkv": b"not the film", **common})
    await nodes.peer("honest", {"film.mkv": b"the film", **common})
    bob, carol = await nodes.peer("bob"), await nodes.peer("carol")
    films = {result.providers[0].name: result.file for result in await search(bob, "film")}
    for file in films.values():
        await download(bob, file)
    assert bob.rate(films["faker"], is_fake=True) == 1
    assert await bob.reports.flush()
    await settled(bob)

    for _ in range(10):
        real, fake = await search(carol, "film")
        assert (real.file, fake.file) == (films["honest"], films["faker"])
        assert [provider.name for provider in fake.providers] == ["faker"]  # bob does not pass it on
        (shared,) = await search(carol, "common")
        assert [(p.name, p.authenticity > 0) for p in shared.providers] == [
            ("honest", True),
            ("faker", False),
        ]


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("selection=ida", ["small", "large"]),
        ("selection=db", ["large", "small"]),
        ("selection=kazaa", ["large", "small"]),
    ],
)
async def test_the_ranking_rule_is_a_setting(nodes, setting, expected):
    await nodes.start_supernode("fairness.policy=paper", f"fairness.{setting}")
    await nodes.peer("large", {"good.a": content(9000), "bad.b": content(2000), "common.c": b"c"})
    await nodes.peer("small", {"fine.d": content(100), "common.c": b"c"})
    bob = await nodes.peer("bob")
    for word in ("good", "fine", "bad"):
        await take(bob, word)
    bob.rate((await search(bob, "bad"))[0].file, is_fake=True)
    await bob.reports.flush()
    assert [provider.name for provider in (await search(bob, "common"))[0].providers] == expected


async def test_providers_below_the_threshold_are_skipped(nodes):
    await nodes.start_supernode("fairness.policy=paper", "fairness.min_authenticity=-0.5")
    await nodes.peer("faker", {"film.mkv": b"not the film", "other.txt": b"other"})
    bob = await nodes.peer("bob")
    film, other = (await search(bob, "film"))[0], (await search(bob, "other"))[0]
    await download(bob, film.file)
    bob.rate(film.file, is_fake=True)
    await bob.reports.flush()
    assert await search(bob, "other") == []
    assert (await download(bob, other.file)).state == "failed"


class Stonewalling(Conduct):
    def objection(self, ticket):
        return HTTPStatus.NOT_FOUND


async def test_a_provider_that_never_serves_is_delisted(nodes):
    await nodes.start_supernode("fairness.policy=paper")
    tease = await nodes.peer("tease", {"film.mkv": b"film"}, conduct=Stonewalling())
    bob = await nodes.peer("bob")
    for notifies in (1, 2, 3):
        job = await download(bob, (await search(bob, "film"))[0].file)
        assert (job.state, job.problem) == ("failed", "tease would not serve the file")
        await until(lambda: nodes.record(tease).notifies == notifies)  # noqa: B023
    assert await search(bob, "film") == []
    assert "did not serve 3 times" in " ".join((await standing(tease)).explanation)


async def test_a_provider_may_decline_a_member_of_low_credibility(nodes):
    await nodes.start_supernode("fairness.policy=paper")
    alice = await nodes.peer(
        "alice", {f"{n}.txt": content(n) for n in (1, 2, 3)}, "transfer.min_credibility=0.6"
    )
    liar = await nodes.peer("liar")
    one, two, three = await search(liar, "txt")
    for result in (one, two):
        await download(liar, result.file)
    liar.rate(two.file, is_fake=True)
    await liar.reports.flush()
    assert (await standing(liar)).credibility == 0.5
    assert "declines members" in (await download(liar, three.file)).problem
    assert nodes.record(alice).notifies == 0


async def test_resent_and_foreign_reports_count_for_nothing(nodes):
    alice = await nodes.peer("alice", {"a.txt": content(500)})
    bob, carol = await nodes.peer("bob"), await nodes.peer("carol")
    _, ticket = await ticket_for(bob, (await search(bob, "txt"))[0].file)

    def feedback(verdict, revision, ticket=ticket.id):
        return m.Feedback(
            ratings=[m.Rating(ticket=ticket, verdict=verdict, received=9999, revision=revision)]
        )

    await carol.uplink.request(feedback("bad", 9), m.Ack)
    await carol.uplink.request(m.Notify(ticket=ticket.id), m.Ack)
    await bob.uplink.request(feedback("bad", 1, ticket=bytes(16)), m.Ack)
    assert (nodes.record(alice).uploaded, nodes.record(alice).notifies) == (0, 0)
    for message in (feedback("good", 2), feedback("good", 2), feedback("bad", 1)):
        await bob.uplink.request(message, m.Ack)
    assert (nodes.record(alice).good_uploads, nodes.record(alice).bad_uploads) == (500, 0)
    assert (nodes.record(bob).downloaded, nodes.record(bob).feedbacks) == (500, 1)


async def test_older_and_altered_records_are_never_accepted(nodes):
    await nodes.peer("alice", {"a.txt": content(500)})
    bob = await nodes.peer("bob")
    old = await bob.uplink.request(m.RecordRequest(), m.RecordUpdate)
    await take(bob, "txt")
    await until(lambda: bob.own_record.record.counters.good_downloads == 500, "the record to be sent unasked")
    body = RepRecord.unpack(old.record.body).model_copy(update={"sequence": 1 << 60}).pack()
    altered = old.record.model_copy(update={"body": body})

    bob.own_record.accept(old)
    with pytest.raises(ViolationError, match="signature"):
        bob.own_record.accept(old.model_copy(update={"record": altered}))
    assert bob.own_record.record.counters.good_downloads == 500

    await nodes.stop("bob")
    hello = {"versions": [1], "name": "bob", "port": 1, "epoch": bytes(16), "uptime": 0.0}
    async with await nodes.link(bob.credentials) as link:
        link.send(m.Hello(**hello, record=old.record))
        assert isinstance((await link.receive()).message, m.Welcome)
    async with await nodes.link(bob.credentials) as link:
        link.send(m.Hello(**hello, record=altered))
        with pytest.raises(ConnectionError, match="signature"):
            await link.receive()
    assert nodes.record(bob).good_downloads == 500


async def test_a_ledger_from_a_backup_catches_up_from_members_records(nodes):
    await nodes.start_supernode()
    await nodes.stop("supernode")
    shutil.copytree(nodes.folder / "supernode", nodes.folder / "backup")
    await nodes.peer("alice", {"a.txt": content(500)})
    bob = await nodes.peer("bob")
    await take(bob, "txt")
    await standing(bob)
    await nodes.stop("supernode")
    shutil.rmtree(nodes.folder / "supernode")
    (nodes.folder / "backup").rename(nodes.folder / "supernode")
    await nodes.start_supernode()
    await until(lambda: nodes.record(bob).good_downloads == 500)
