"""Choosing a global mechanism changes who is picked or served, at every supernode alike."""

import pytest

from fairness import Transfer, make_policy
from nodekit.errors import UserError
from p2pnode.uplink.standing import Refused
from supernode.settings import NetworkSettings
from supernode.web.views import scoring_views
from tests.harness.nodes import search, settings_from, take, ticket_for, until
from tests.harness.processes import content


def book(supernode, downloader, provider, size, verdict="good"):
    """History, as if it had been reported."""
    ledger = supernode.ledger
    ledger.community.feedback(Transfer(downloader, provider, "old", size), verdict, size, ledger.now)


async def choose(supernode, **rules):
    community = supernode.ledger.community
    supernode.ledger.change_policy(make_policy(community.rules.model_copy(update=rules)))
    await scored(supernode)


async def scored(supernode):
    community = supernode.ledger.community
    await until(lambda: community.policy.board.is_settled(community), "the scores")
    return community.policy.board


async def test_each_ranking_changes_who_is_picked(nodes):
    supernode = await nodes.start_supernode("fairness.allowance=1MiB")
    proven, needy = [
        (await nodes.peer(name, {"song.bin": b"song"})).credentials.id for name in ("proven", "needy")
    ]
    bob = await nodes.peer("bob")
    file = (await search(bob, "song"))[0].file
    for rater in ("x", "y", bob.credentials.id):
        book(supernode, rater, proven, 1000)
    book(supernode, needy, "x", 900_000)
    book(supernode, "x", "y", 10)
    book(supernode, "y", "x", 10)

    assert (await ticket_for(bob, file))[1].provider == needy  # the default gives work to who needs it
    for ranking in ("eigentrust", "powertrust", "flow", "absolute"):
        await choose(supernode, ranking=ranking)
        assert (await ticket_for(bob, file))[1].provider == proven, ranking
        assert [each.id for each in (await search(bob, "song"))[0].providers] == [proven, needy]

    book(supernode, "judge", needy, 1)
    await choose(supernode, ranking="eigentrust", pretrusted=("judge",), anchor_weight=0.5)
    assert (await ticket_for(bob, file))[1].provider == needy


async def test_each_index_changes_who_is_served(nodes):
    supernode = await nodes.start_supernode(
        "fairness.allowance=1000", "fairness.circle=0", "fairness.cooldown=0", "fairness.lending=false"
    )
    alice = await nodes.peer("alice", {"large.bin": content(10_000)})
    bob = await nodes.peer("bob", {"small.bin": content(7_000)})
    rider = await nodes.peer("rider", None, "shares.downloads=false")
    await take(rider, "large")
    await take(bob, "large")
    book(supernode, "x", bob.credentials.id, 7_000)
    book(supernode, alice.credentials.id, "x", 20_000)
    with pytest.raises(Refused):  # by default a byte given earns a byte, and bob gave 7 for 10
        await search(bob, "large")
    for service in ("gc", "bci"):
        await choose(supernode, service=service)
        assert await search(bob, "large")
        with pytest.raises(Refused):
            await search(rider, "large")


async def test_supernodes_agree_on_the_scores(nodes):
    first = await nodes.start_supernode("fairness.ranking=powertrust", "fairness.service=bci")
    second = await nodes.add_supernode("second")
    alice = await nodes.peer("alice", {"one.bin": content(3000)}, at=first)
    bob = await nodes.peer("bob", {"two.bin": content(1000)}, at=second)
    await until(lambda: len(first.roster.online) == len(second.roster.online) == 2)
    await take(alice, "two")
    await take(bob, "one")
    communities = [each.ledger.community for each in (first, second)]
    await until(
        lambda: all(sum(pair.good_bytes for pair in each.pairs.values()) == 4000 for each in communities)
    )
    here, there = [
        {name: each.by_member for name, each in (await scored(node)).scores.items()}
        for node in (first, second)
    ]
    assert here == there
    assert here["bci"] == pytest.approx({alice.credentials.id: 0.8, bob.credentials.id: 0.4})


async def test_failure_to_converge_is_reported_and_the_last_scores_stay(nodes, caplog):
    supernode = await nodes.start_supernode("fairness.ranking=eigentrust", "fairness.iterations=3")
    book(supernode, "a", "b", 10)
    book(supernode, "b", "a", 10)
    good = (await scored(supernode)).scores["eigentrust"].by_member
    book(supernode, "c", "a", 10)
    assert (await scored(supernode)).scores["eigentrust"].by_member == good == {"a": 0.5, "b": 0.5}
    assert scoring_views(supernode.ledger.community)[0].problem == "did not converge in 3 iterations"
    assert caplog.text.count("last good scores stay in use") == 1


def test_the_pretrusted_are_given_by_id():
    both = settings_from(NetworkSettings, f"fairness.pretrusted={'a' * 32}, {'b' * 32}").fairness
    assert both.pretrusted == ("a" * 32, "b" * 32)
    with pytest.raises(UserError, match="member IDs"):
        settings_from(NetworkSettings, "fairness.pretrusted=alice")
