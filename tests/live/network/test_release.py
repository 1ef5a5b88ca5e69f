"""This version beside the first release, in both directions. Daemons are driven by commands and the API alone."""

import signal

import pytest

from tests.harness.processes import CURRENT, MIB, content, read_tree, wait_until

# A heart that Unicode 15 added, and an emoji with a joiner. The release refuses both on Python 3.11.
NAME = "attic \U0001fa77 \U0001f469\u200d\U0001f4bb"
AS_THE_RELEASE_SHOWS_IT = "attic {1FA77} \U0001f469\ufe0d\U0001f4bb"
OLD_FILES = {"old film.mkv": content(3 * MIB, 1), "notes/old one.txt": b"one", "notes/old two.txt": b"two"}
NEW_FILES = {"new film.mkv": content(3 * MIB, 2), "notes/new one.txt": b"1", "notes/new two.txt": b"2"}


def size(files):
    return sum(map(len, files.values()))


def counted(supernode):
    """Return each member's uploaded and downloaded bytes, by ID."""
    standings = {each["id"]: each["standing"] for each in supernode.members().values()}
    return {member: (each["uploaded"], each["downloaded"]) for member, each in standings.items()}


def find(peer, text):
    return wait_until(lambda: peer.search(text), f"{peer.home.name} to find {text}")[0]


def check_takes_all(peer, provider, text, name, files):
    """Search, list the members, browse and download."""
    result, member = find(peer, text), provider.status()["id"]
    assert [(each["id"], each["name"]) for each in result["providers"]] == [(member, name)]
    assert [each["name"] for each in peer.api.get("/peers")] == [name]
    listing = peer.api.post("/browse", peer=name, folder="share")
    assert [each["id"] for each in listing["files"]] == [result["id"]]
    peer.fetch(f"{name}:share")
    assert read_tree(peer.home / "downloads" / "share") == files


def check_trade(old, new, *supernodes):
    check_takes_all(old, new, "new film", AS_THE_RELEASE_SHOWS_IT, NEW_FILES)
    check_takes_all(new, old, "old film", "old", OLD_FILES)
    expected = {
        old.status()["id"]: (size(OLD_FILES), size(NEW_FILES)),
        new.status()["id"]: (size(NEW_FILES), size(OLD_FILES)),
    }
    wait_until(lambda: all(counted(each) == expected for each in supernodes), "every byte to be counted")


def test_an_old_and_a_new_peer_trade_at_either_supernode_and_then_on_the_mesh(lan, release, founder_build):
    supernode = lan.supernode(build=founder_build)
    old = lan.peer("old", OLD_FILES, "mesh.patience=0.3s", build=release, wait=False)
    new = lan.peer("new", NEW_FILES, "mesh.patience=0.3s", called=NAME, wait=False)
    check_trade(old.ready(), new.ready(), supernode)
    assert set(supernode.members()) == {"old", NAME if founder_build is CURRENT else AS_THE_RELEASE_SHOWS_IT}

    # A peer asks for the addresses of others when it connects, so after a restart each knows the other.
    for peer in (old, new):
        peer.end(signal.SIGTERM)
        (lan.share(peer.home.name) / f"{peer.home.name} song.ogg").write_bytes(content(MIB, peer.home.name))
        peer.start("--set", "search.mode=mesh").ready()
    wait_until(lambda: old.status()["neighbours"] and new.status()["neighbours"], "a mesh")
    supernode.end()
    for peer, provider, name in ((old, "new", AS_THE_RELEASE_SHOWS_IT), (new, "old", "old")):
        result = find(peer, f"{provider} song")
        assert [each["name"] for each in result["providers"]] == [name]
        assert [path.read_bytes() for path in peer.fetch(result["id"])] == [content(MIB, provider)]


@pytest.fixture(params=["released founder", "current founder"])
def founder_build(request, release):
    return release if request.param == "released founder" else CURRENT


def test_an_old_and_a_new_supernode_federate(lan, release, founder_build):
    """Each peer attaches to the supernode of the other version, so every name crosses three links."""
    founder = lan.supernode(build=founder_build)
    other_build = CURRENT if founder_build is release else release
    second = lan.supernode(name="second", join=lan.invite(supernode=True), build=other_build)
    released, current = (founder, second) if founder_build is release else (second, founder)
    old = lan.peer(
        "old", OLD_FILES, f"supernode={current.status()['addresses'][0]}", build=release, wait=False
    )
    new = lan.peer(
        "new", NEW_FILES, f"supernode={released.status()['addresses'][0]}", called=NAME, wait=False
    )
    expected = {"old": current.status()["id"], NAME: released.status()["id"]}
    wait_until(lambda: {name: each["supernode"] for name, each in current.members().items()} == expected)
    wait_until(lambda: released.status()["online"] == 2)
    check_trade(old.ready(), new.ready(), released, current)
    assert set(released.members()) == {"old", AS_THE_RELEASE_SHOWS_IT}
    assert "lost the link" not in released.log.read_text() + current.log.read_text()


def test_homes_of_the_release_go_on_after_an_upgrade(lan, release):
    supernode = lan.supernode(build=release)
    alice = lan.peer("alice", OLD_FILES, build=release, wait=False)
    bob = lan.peer("bob", build=release, wait=False)
    alice.ready()
    bob.ready().fetch("alice:share/notes")
    ids = alice.status()["id"], bob.status()["id"]
    wait_until(lambda: counted(supernode) == {ids[0]: (6, 0), ids[1]: (0, 6)})
    for daemon in (bob, alice, supernode):
        assert daemon.end(signal.SIGTERM) == 0
        daemon.build = CURRENT
    for daemon in [each.start() for each in (supernode, alice, bob)]:
        daemon.ready()
    assert [path.read_bytes() for path in bob.fetch(find(bob, "film")["id"])] == [OLD_FILES["old film.mkv"]]
    wait_until(lambda: counted(supernode) == {ids[0]: (size(OLD_FILES), 0), ids[1]: (0, size(OLD_FILES))})
