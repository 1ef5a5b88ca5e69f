"""Signed records on running daemons: what a peer shows of its own, and what providers do without a supernode."""

import pytest

from p2pnode.mesh import mode
from p2pnode.web.views.standing import own_standing
from protocol.errors import ViolationError
from protocol.records import RepRecord
from tests.harness.meshes import QUICK, fetch, lose_supernode
from tests.harness.nodes import until
from tests.harness.processes import content

EPISODES = {f"episode{n}x.mkv": content(10_000, n) for n in range(10)}
# With no favours and no pooling of small files, a provider serves a stranger only for its record.
STRICT = QUICK, "reciprocity.bootstrap=none", "reciprocity.portion=1"


@pytest.fixture(autouse=True)
def _short_grace(monkeypatch):
    monkeypatch.setattr(mode, "GRACE", 0.1)


async def test_a_friend_sends_episodes_on_the_record_and_they_are_booked_as_loans(nodes):
    supernode = await nodes.start_supernode("fairness.allowance=10kB")
    address = f"listen={supernode.addresses[0]}"
    alice, bob = await nodes.peer("alice", EPISODES, *STRICT), await nodes.peer("bob", None, QUICK)
    rider = await nodes.peer("rider", None, QUICK, "shares.downloads=false")
    await until(lambda: bob.own_record.figures and rider.own_record.figures)
    await lose_supernode(nodes, [alice, bob, rider])

    told = own_standing(bob)
    assert len(told.summary) == 3
    assert "as of" in told.summary[0]
    assert "up to 78.1 KiB" in told.summary[1]
    assert "100%" not in told.brief + "".join(told.summary)
    for number in range(8):
        assert (await fetch(bob, f"episode{number}x")).state == "done"
    refused = await fetch(bob, "episode8x")
    assert refused.state == "refused"
    assert "would exceed what one member sends" in refused.problem
    assert [(await fetch(rider, f"episode{n}x")).state for n in (8, 9)] == ["done", "refused"]

    ledger = (await nodes.start_supernode("fairness.allowance=10kB", address)).ledger
    lending, member = ledger.community.lending, bob.credentials.id
    await until(lambda: lending.listed_bytes(member) == 80_000, "the loans")
    await until(lambda: nodes.record(rider).downloaded == 10_000)
    assert not lending.files(rider.credentials.id)
    assert (await fetch(bob, "episode8x")).state == "done"


async def test_a_provider_keeps_its_count_and_its_running_time_over_a_restart(nodes):
    await nodes.start_supernode("fairness.allowance=10kB")
    alice, bob = await nodes.peer("alice"), await nodes.peer("bob")
    record, member = await until(lambda: bob.own_record.for_providers), bob.credentials.id
    assert alice.mesh.records.decide(member, record, "first", 80_000) == "honoured"
    ran = alice.mesh.records.ran
    await nodes.stop("alice")
    alice = await nodes.peer("alice")
    assert alice.mesh.records.ran > ran
    assert alice.mesh.records.decide(member, record, "second", 1) == "spent"


async def test_only_a_members_own_record_from_a_trusted_supernode_counts(nodes):
    alice, bob = await nodes.peer("alice"), await nodes.peer("bob")
    record, records = await until(lambda: bob.own_record.for_providers), alice.mesh.records
    with pytest.raises(ViolationError, match="another member's"):
        records.decide("a" * 32, record, "file", 1)
    with pytest.raises(ViolationError, match="signature"):
        records.decide(bob.credentials.id, record.model_copy(update={"signature": bytes(64)}), "file", 1)
    network = alice.credentials.network
    network.revoked = {*network.revoked, nodes.supernode.credentials.id}
    assert records.decide(bob.credentials.id, record, "file", 1) is None


async def test_a_peer_shows_only_what_the_record_vouches_for(nodes):
    bob = await nodes.peer("bob")
    own = bob.own_record
    update = await until(lambda: own.update)
    untrue = update.standing.model_copy(update={"balance": 5, "explanation": ["You owe everything."]})
    own.accept(update.model_copy(update={"standing": untrue}))
    shown = own_standing(bob)
    assert shown.verified
    assert shown.balance == update.standing.balance
    assert shown.summary == ["By your signed record, 100% of your requests are served."]

    signer = nodes.supernode.credentials
    released = RepRecord(member=bob.credentials.id, sequence=1 << 60, counters=own.record.counters)
    signed = released.sign(signer.network, signer.key, signer.certificate)
    own.accept(update.model_copy(update={"record": signed, "standing": untrue}))
    shown = own_standing(bob)
    assert (shown.verified, shown.balance, own.for_providers) == (False, 5, None)
