"""Two machines that were cloned from one image, and so have one identity."""

import shlex
import signal

import pytest

from tests.harness.processes import wait_until

pytestmark = pytest.mark.slow

KEPT = "connected to the supernode"


def stands_by(peer):
    return "another machine runs with this member's identity" in (peer.status().get("problem") or "")


def the_connected_one(first, second):
    """Return the copy that is connected while the other stands by, or None."""
    pairs = ((first, second), (second, first))
    return next((one for one, other in pairs if stands_by(other) and one.status().get("connected")), None)


def links_made(peer):
    return peer.log.read_text().count(KEPT)


def identity_finding(peer):
    return next((each for each in peer.api.get("/doctor") if each["check"] == "identity"), None)


def providers(peer, text):
    return {provider["name"] for result in peer.search(text) for provider in result["providers"]}


def test_the_copy_stands_by_and_the_doctors_advice_makes_it_a_member(lan):
    supernode = lan.supernode()
    original = lan.peer("alice", {"film.mkv": b"film"})
    copy = lan.clone(original, "copy")
    wait_until(lambda: stands_by(copy), "the copy to stand by")
    doctor = copy.run("doctor")
    assert doctor.returncode == 1
    assert "problem  identity: another machine is connected" in doctor.stdout
    assert original.run("doctor").returncode == 0
    assert (links_made(original), links_made(copy)) == (2, 0)
    assert supernode.log.read_text().count("alice runs on two machines") == 1

    stop, renew, run = (shlex.split(line)[1:] for line in doctor.stdout.splitlines() if "--home" in line)
    assert run == ["run", "--home", str(copy.home)]
    renew = [lan.invite() if word == "INVITE" else word for word in renew]
    assert "a daemon already runs" in copy.run(*renew).stderr
    assert copy.run(*stop).returncode == 0
    copy.process.wait()
    renewed = copy.json(*renew, "--name", "attic")
    copy.arguments = []
    assert copy.start().ready().status()["id"] == renewed["id"] != original.status()["id"]
    assert {name for name, each in supernode.members().items() if each["online"]} == {"alice", "attic"}
    wait_until(lambda: providers(original, "film") == {"attic"}, "the copy's shares")
    assert links_made(original) == 2


def test_the_copy_takes_over_when_the_original_stops(lan):
    lan.supernode()
    original = lan.peer("alice")
    copy = lan.clone(original, "copy")
    wait_until(lambda: stands_by(copy), "the copy to stand by")
    original.end()
    assert identity_finding(copy.ready()) is None
    original.start()
    wait_until(lambda: stands_by(original), "the one that started later to stand by")
    assert links_made(copy) == 1


def test_a_link_that_no_longer_answers_keeps_nobody_out(lan):
    """A machine that lost power leaves its link open at the supernode, as a frozen process does."""
    supernode = lan.supernode()
    original = lan.peer("alice")
    copy = lan.clone(original, "copy")
    wait_until(lambda: stands_by(copy), "the copy to stand by")
    original.process.send_signal(signal.SIGSTOP)
    copy.ready()
    assert "timed out" not in supernode.log.read_text()
    original.process.send_signal(signal.SIGCONT)
    wait_until(lambda: stands_by(copy) and original.status()["connected"], "the original to return")


def test_copies_at_two_supernodes_settle(lan):
    first = lan.supernode()
    second = lan.supernode(name="second", join=lan.invite(supernode=True))
    original = lan.peer("alice", None, f"supernode={first.status()['addresses'][0]}")
    copy = lan.clone(original, "copy", f"supernode={second.status()['addresses'][0]}")
    by_address = {each.status()["addresses"][0]: each.status()["id"] for each in (first, second)}

    def settled():
        places = {each.members()["alice"]["supernode"] for each in (first, second)}
        return stands_by(copy) and places == {by_address.get(original.status()["supernode"] or "")} != {None}

    wait_until(settled, "the copy to stand by")


def test_a_cloned_founder_serves_nobody_and_can_be_renewed(lan):
    founder = lan.peer("alice", {"film.mkv": b"film"})
    bob = lan.peer("bob")
    copy = lan.clone(founder, "copy")
    wait_until(lambda: stands_by(copy), "the copy to stand by")
    assert identity_finding(copy)["level"] == "problem"
    assert bob.ready().status()["supernode"] == founder.status()["supernode"]

    copy.end(signal.SIGTERM)
    renewed = copy.json("identity", "renew", lan.invite(), "--name", "attic")
    assert (copy.home / "old-identity-1" / "supernode" / "ledger.db").exists()
    copy.arguments = []
    state = copy.start().ready().status()
    assert (state["id"], state["runs_supernode"]) == (renewed["id"], False)
    wait_until(lambda: providers(bob, "film") == {"alice", "attic"}, "both to be found")


def test_a_cloned_supernode_stands_by_until_its_original_stops(lan):
    first = lan.supernode()
    second = lan.supernode(name="second", join=lan.invite(supernode=True))

    def linked_at():
        return [each["addresses"] for each in first.status()["supernodes"] if each["state"] == "linked"]

    wait_until(linked_at, "a link")
    copy = lan.clone(second, "copy")
    wait_until(lambda: "serves nobody" in copy.log.read_text(), "the copy to stand by")
    wait_until(lambda: linked_at() == [second.status()["addresses"]], "the original to be kept")
    assert "serves nobody" not in second.log.read_text()
    second.end()
    address = copy.ready().status()["addresses"]
    wait_until(lambda: linked_at() == [address], "the copy to take over")
    peer = lan.peer("alice", None, f"supernode={address[0]}")
    wait_until(lambda: copy.members().get("alice"), "the copy's ledger to follow")
    assert peer.status()["connected"]


def test_on_the_mesh_a_neighbour_keeps_the_original(lan):
    supernode = lan.supernode()
    bob = lan.peer("bob", None, "search.mode=mesh")
    original = lan.peer("alice", {"film.mkv": b"film"}, "search.mode=mesh")
    wait_until(lambda: original.status()["neighbours"], "a mesh")
    copy = lan.clone(original, "copy")
    wait_until(lambda: stands_by(copy) and original.status()["neighbours"])
    supernode.end()
    warning = wait_until(lambda: not stands_by(copy) and identity_finding(copy), "the copy to be told")
    assert "identity renew" in warning["advice"]
    assert (original.status()["neighbours"], copy.status()["neighbours"]) == (1, 0)
    wait_until(lambda: providers(bob, "film") == {"alice"})


def test_at_a_released_supernode_one_copy_backs_off(lan, release):
    """The release lets in whichever copy called last, so the copies must notice each other."""
    lan.supernode(build=release)
    original = lan.peer("alice")
    copy = lan.clone(original, "copy")

    kept = wait_until(lambda: the_connected_one(original, copy), "one copy to back off")
    resting = copy if kept is original else original
    assert "identity renew" in identity_finding(resting)["advice"]


def test_a_released_copy_is_turned_away_with_the_reason(lan, release):
    lan.supernode()
    original = lan.peer("alice", build=release)
    copy = lan.clone(original, "copy")
    wait_until(lambda: "another machine is connected" in (copy.status().get("problem") or ""))
    assert (links_made(original), links_made(copy)) == (2, 0)


def test_a_renewal_that_is_refused_changes_nothing(lan):
    supernode = lan.supernode()
    peer = lan.peer("alice")
    before, used_up = peer.status()["id"], lan.invite(uses=1)
    lan.peer("bob", join=used_up)
    peer.end(signal.SIGTERM)
    foreign = lan.supernode(name="elsewhere").api.post("/supernode/invites")["invite"]
    for invite, cause in ((used_up, "invite"), (foreign, "another network"), ("nonsense", "invite")):
        result = peer.run("identity", "renew", invite)
        assert result.returncode in (1, 2)
        assert cause in result.stderr
    assert peer.start().ready().status()["id"] == before
    assert set(supernode.members()) == {"alice", "bob"}
