import asyncio

import pytest

from fairness.monitoring.verdicts import INNOCENT
from fairness.reciprocity.history import PRIOR
from p2pnode.mesh import mode
from testbed.live.mesh_conduct import Colluder, Dropper, HiddenOrigin
from tests.harness.meshes import QUICK, eventually, fetch, find, is_connected, lose_supernode
from tests.harness.nodes import search, until


@pytest.fixture(autouse=True)
def _short_grace(monkeypatch):
    monkeypatch.setattr(mode, "GRACE", 0.1)


def judgements(judges, peer):
    """The verdict and action of each of a peer's neighbours among `judges`."""
    member = peer.credentials.id
    monitors = [judge.mesh.monitor for judge in judges if member in judge.mesh.monitor.neighbours]
    return {(monitor.verdict(member), monitor.action(member)) for monitor in monitors}


async def test_five_honest_members_are_not_condemned_however_one_sided_their_searching(nodes):
    peers = [await nodes.peer(f"p{n}", {f"own{n}.txt": b"%d" % n}, QUICK) for n in range(5)]
    await lose_supernode(nodes, peers)
    for asker in peers[:2]:
        await asyncio.gather(*(search(asker, f"absent{number}") for number in range(60)))
    await until(lambda: all(peer.mesh.monitor.seen >= 60 for peer in peers))
    assert set().union(*(judgements(peers, peer) for peer in peers)) == {("unjudged", "none")}
    assert await find(peers[0], "own4")


@pytest.mark.long
@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    ("policy", "actions"),
    [
        ("default", {"non_contributor": "ration", "consumer": "ration", "dropper": "drop"}),
        ("mixed", {"non_contributor": "ttl4", "consumer": "ttl2", "dropper": "drop"}),
    ],
)
async def test_fifty_daemons_catch_each_kind_of_rider_and_a_ring_of_liars(nodes, policy, actions):
    async def group(kind, size, files, conduct=None, settings=(QUICK,)):
        terms = *settings, f"monitor.policy={policy}", "shares.downloads=false"
        return [
            await nodes.peer(
                f"{kind}{n}", files and {f"{kind}{n}x.mp3": f"{kind}{n}".encode()}, *terms, conduct=conduct
            )
            for n in range(size)
        ]

    await nodes.start_supernode("fairness.lending=false")  # so that reciprocity alone decides who is served
    ring = set()
    (judge,) = await group("judge", 1, True, settings=["mesh.patience=2s", "reciprocity.bootstrap=none"])
    sharers = [judge, *await group("sharer", 36, True)]
    colluders = await group("colluder", 4, True, Colluder(ring), ["mesh.patience=1s"])
    idlers = [*await group("idler", 2, None), *await group("hider", 1, None, HiddenOrigin())]
    consumers, droppers = await group("consumer", 3, True), await group("dropper", 3, None, Dropper())
    ring.update(each.credentials.id for each in colluders)
    relays = [*sharers, *colluders, *idlers, *consumers]
    everyone = [*relays, *droppers]
    assert len(everyone) == 50
    # Life with a supernode leaves each sharer a receipt, and the next one an opinion of it.
    jobs = await asyncio.gather(*(fetch(sharers[n], f"{sharers[n - 1].name}x") for n in range(len(sharers))))
    assert {job.state for job in jobs} == {"done"}
    await lose_supernode(nodes, everyone)
    await until(
        lambda: is_connected(relays) and all(len(peer.mesh.floods.neighbours) >= 4 for peer in everyone)
    )

    await colluders_lose_their_weight(judge, colluders, sharers[2])

    await asyncio.gather(*(find(sharers[1], f"{consumer.name}x") for consumer in consumers))  # a hit each

    async def consume(consumer):
        """Ask for what no consumer has, or they would earn hits from each other."""
        member = consumer.credentials.id
        for peer in everyone:
            if (counters := peer.mesh.monitor.neighbours.get(member)) and counters.hits:
                await asyncio.gather(
                    *(search(consumer, "mp3 -consumer0x -consumer1x -consumer2x", limit=1) for _ in range(4))
                )

    async def all_caught():
        await asyncio.gather(*(search(peer, "absent") for peer in sharers[1:]), *map(consume, consumers))
        await asyncio.gather(*(search(rider, "absent") for rider in (*idlers, *droppers) for _ in range(3)))
        return (
            all(judgements(sharers, each) <= {("dropper", actions["dropper"])} for each in droppers)
            and all(judgements(sharers, each) <= suspected for each in idlers[:2])
            and any(greedy & judgements(relays, each) for each in consumers)
        )

    # Under the default policy, its trial may run out before enough of its queries have been answered.
    greedy = {(verdict, actions["consumer"]) for verdict in ("consumer", "unproven")}
    suspected = {(verdict, actions[verdict]) for verdict in ("non_contributor", "dropper")}
    await eventually(all_caught, "the verdicts", 200)
    assert any(
        ("non_contributor", actions["non_contributor"]) in judgements(sharers, each) for each in idlers
    )
    assert any(judgements(sharers, each) for each in droppers)
    if policy == "default":

        async def shut_out():
            verdicts = {verdict for each in (*idlers, *droppers) for verdict, _ in judgements(everyone, each)}
            if not verdicts.isdisjoint(INNOCENT):
                await all_caught()
            return verdicts.isdisjoint(INNOCENT)

        await eventually(shut_out, "every neighbour's verdict", 200)
        assert await asyncio.gather(*(search(each, "mp3") for each in idlers)) == [[]] * 3
        # The first three have had more searches answered than their one witness may cover.
        proven = [each for each in sharers[3:] if each.mesh.proofs.proof.testimonies]
        assert set().union(*(judgements(everyone, each) for each in proven)) == {("clear", "none")}
        assert await find(judge, "sharer20x")
    await asyncio.gather(*(nodes.stop(peer.name) for peer in everyone))  # or the rest would keep mending


async def colluders_lose_their_weight(judge, colluders, honest):
    def weight(peer):
        return judge.mesh.reciprocity.agent.history.of(peer.credentials.id).truthfulness

    first, second, *_, last = colluders
    assert (await fetch(first, "judge0x")).state == "done"  # on its accomplices' word alone
    assert (await fetch(judge, f"{first.name}x")).state == "failed"
    await fetch(second, "judge0x")
    assert (await fetch(judge, f"{second.name}x")).state == "failed"
    print("weights of the ring:", [round(weight(each), 3) for each in colluders])
    assert all(weight(each) < PRIOR / 5 for each in colluders)
    assert (await fetch(last, "judge0x")).state == "refused"
    assert (await fetch(honest, "judge0x")).state == "done"
