"""What survives kill -9."""

import signal

import pytest

from tests.harness.processes import MIB, content, read_tree, wait_until

BIG = content(8 * MIB + 1)
SLOW = "transfer.upload_limit=2MiB"


def part_way(peer, job):
    wait_until(lambda: peer.progress(job)["received"] >= 2 * MIB, "a part of the file")


@pytest.mark.parametrize("victim", ["downloader", "provider", "supernode"])
def test_a_download_resumes(lan, victim):
    daemons = {
        "supernode": lan.supernode(),
        "provider": lan.peer("alice", {"big.bin": BIG}, SLOW, wait=False),
    }
    bob = daemons["downloader"] = lan.peer("bob")
    daemons["provider"].ready()
    job = bob.queue(bob.search("big")[0]["id"])
    part_way(bob, job)
    daemons[victim].end()
    assert victim == "supernode" or not (bob.home / "downloads/big.bin").exists()
    daemons[victim].start().ready()

    assert bob.finish(job)["state"] == "done"
    assert read_tree(bob.home / "downloads") == {"big.bin": BIG}
    # No piece came twice. One that was written just before the downloader died has no receipt.
    least = len(BIG) - (2 * MIB if victim == "downloader" else 0)
    wait_until(lambda: least <= bob.standing()["downloaded"] == daemons["provider"].standing()["uploaded"])
    assert bob.standing()["downloaded"] <= len(BIG)
    assert bob.standing()["counters"]["bad_downloads"] == 0
    wait_until(lambda: "unfinished" not in str(bob.standing()["explanation"]), "the admission to end")


def test_a_frozen_provider_is_left_for_another(lan):
    lan.supernode()
    providers = {name: lan.peer(name, {"big.bin": BIG}, SLOW, wait=False) for name in ("alice", "carol")}
    bob = lan.peer("bob", None, "transfer.sources=1")
    for provider in providers.values():
        provider.ready()
    job = bob.queue(bob.search("big")[0]["id"])
    part_way(bob, job)
    frozen = providers[bob.progress(job)["sources"][0]["name"]]
    frozen.process.send_signal(signal.SIGSTOP)

    assert bob.finish(job)["state"] == "done"
    assert read_tree(bob.home / "downloads") == {"big.bin": BIG}


def test_acknowledged_updates_survive_and_waiting_ones_arrive(lan):
    supernode = lan.supernode()
    alice = lan.peer("alice", {"song.mp3": content(5000)}, wait=False)
    bob = lan.peer("bob")
    alice.ready()
    file = bob.search("song")[0]["id"]
    bob.fetch(file)
    assert bob.api.post("/ratings", target=file, rating="good")["delivered"]
    assert bob.standing()["current"]
    for daemon in (supernode, alice):
        daemon.end()
    assert not bob.api.post("/ratings", target=file, rating="fake")["delivered"]
    assert (bob.standing()["downloaded"], bob.standing()["current"]) == (5000, False)
    bob.end()

    standing = supernode.start().ready().members()["alice"]["standing"]
    assert (standing["uploaded"], standing["authenticity"] > 0) == (5000, True)
    bob.start()
    wait_until(lambda: supernode.members()["alice"]["standing"]["authenticity"] < 0)
    assert supernode.members()["alice"]["standing"]["uploaded"] == 5000


def test_a_reconnect_resends_and_rehashes_nothing(lan):
    supernode = lan.supernode()
    alice = lan.peer("alice", {f"{number}.txt": content(number) for number in range(1, 30)}, wait=False)
    bob = lan.peer("bob")
    assert alice.ready().status()["published_entries"] == 29
    alice.end()
    wait_until(lambda: not bob.search("txt"), "alice's files to go")
    supernode.end()
    (lan.share("alice") / "1.txt").unlink()
    supernode.start().ready()
    status = alice.start().ready().status()
    assert (status["published_entries"], status["hashed_bytes"]) == (1, 0)
    assert len(bob.ready().search("txt")) == 28
