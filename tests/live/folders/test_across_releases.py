"""Folders that the first release has fetched, or shares, or lists for others."""

import os
import signal

import pytest

from tests.harness.folders import YEAR_2014, set_date
from tests.harness.processes import CURRENT, MIB, content, read_tree, wait_until, write_tree

GAME = {"version.txt": b"1.0", "data.pak": content(2 * MIB), "old.map": b"old", "options.ini": b"low"}


def change(owner, viewer, folder):
    write_tree(folder, {"version.txt": b"1.10"})
    (folder / "old.map").unlink()
    owner.api.post("/shares/rescan")

    def sizes():
        listing = viewer.api.post("/browse", peer=owner.home.name, folder="share/Game")
        return sorted(each["size"] for each in listing["files"])

    wait_until(lambda: sizes() == [3, 4, 2 * MIB], "the new listing")


@pytest.mark.parametrize("list_is_cleared", [False, True])
def test_a_folder_that_the_release_fetched_is_brought_up_to_date(lan, release, list_is_cleared):
    game = write_tree(lan.share("alice") / "Game", GAME)
    set_date(game / "data.pak")
    (game / "saves").mkdir()
    (game / "main.pak").symlink_to("data.pak")
    alice, bob = lan.peer("alice", {}), lan.peer("bob", build=release)
    bob.fetch("alice:share/Game")
    copy = bob.home / "downloads/Game"
    if list_is_cleared:
        bob.api.post("/downloads/clear")
    bob.end(signal.SIGTERM)
    own = {"options.ini": b"max", "mine.txt": b"mine"}
    write_tree(copy, own)
    bob.build = CURRENT
    change(alice, bob.start().ready(), game)

    summary = bob.json("get", "--prune", "alice:share/Game")["summary"]
    assert (summary["replaced"], summary["findings"]) == (1, {"edited": 1, "own": 1, "pruned": 1})
    assert read_tree(copy) == read_tree(game) | own
    assert (os.readlink(copy / "main.pak"), (copy / "saves").is_dir()) == ("data.pak", True)
    assert (copy / "data.pak").stat().st_mtime_ns == YEAR_2014
    assert sorted(read_tree(bob.home / "downloads/.p2pnode-old").values()) == [b"1.0", b"old"]


@pytest.mark.parametrize("released", ["owner", "supernode", "owner on the mesh"])
def test_a_folder_comes_through_the_release_and_the_summary_says_what_is_missing(lan, release, released):
    settings = ["search.mode=mesh", "mesh.patience=0.3s"] if "mesh" in released else []
    game = write_tree(lan.share("alice") / "Game", GAME)
    lan.supernode(build=release if released == "supernode" else CURRENT)
    alice = lan.peer("alice", {}, *settings, build=CURRENT if released == "supernode" else release)
    bob = lan.peer("bob", None, *settings)
    wait_until(lambda: bob.api.get("/peers"))
    assert "runs an earlier release" in bob.run("get", "--executable", "alice:share/Game").stdout
    change(alice, bob, game)
    assert bob.json("get", "--prune", "alice:share/Game")["summary"]["findings"] == {"pruned": 1}
    assert read_tree(bob.home / "downloads/Game") == read_tree(game)
