"""Getting a folder again brings it up to date, and never touches what the user has made."""

import os
import shutil
from pathlib import Path

from tests.harness.folders import get, old_versions, republish, set_date, snapshot, uploaded
from tests.harness.meshes import find
from tests.harness.nodes import search, settled
from tests.harness.processes import MIB, content, read_tree, write_tree

GAME = {"version.txt": b"1.0", "data.pak": content(2 * MIB), "maps/old.map": b"old", "options.ini": b"low"}


async def test_an_update_replaces_keeps_reports_and_prunes(network, nodes):
    game = write_tree(nodes.share("alice") / "Game", GAME)
    alice, bob = await network.peer("alice", {}), await network.peer("bob")
    copy = bob.downloads_folder / "Game"
    await get(bob, "alice:share/Game")
    own = {"options.ini": b"high", "saves/1.sav": b"mine"}
    write_tree(copy, own)
    write_tree(game, {"version.txt": b"1.1", "new.map": b"new"})
    shutil.rmtree(game / "maps")
    await republish(alice)
    sent = uploaded(alice)

    update = await get(bob, "alice:share/Game")
    assert (update.added, update.replaced, update.unchanged, uploaded(alice) - sent) == (1, 1, 1, 6)
    assert update.findings == {"edited": 1, "own": 1, "removed": 1}
    assert read_tree(copy) == read_tree(game) | own | {"maps/old.map": b"old"}
    assert old_versions(bob) == [("Game/version.txt", b"1.0")]
    assert f"{bob.downloads_folder / '.p2pnode-old'} (3 B)" in update.lines[-1]

    pruned = await get(bob, "alice:share/Game", prune=True)
    assert (pruned.findings, pruned.old_versions.size) == ({"edited": 1, "own": 1, "pruned": 1}, 6)
    assert (read_tree(copy), (copy / "maps").exists()) == (read_tree(game) | own, False)
    assert old_versions(bob) == [("Game/maps/old.map", b"old"), ("Game/version.txt", b"1.0")]

    await bob.queue.clear_old_versions(bob.downloads_folder)
    assert [each.name for each in bob.downloads_folder.iterdir()] == ["Game"]


async def test_edits_survive_when_the_owner_changes_or_removes_the_same_files(nodes):
    game = write_tree(nodes.share("alice") / "Game", GAME)
    alice, bob = await nodes.peer("alice", {}), await nodes.peer("bob")
    copy, edits = bob.downloads_folder / "Game", {"options.ini": b"max", "maps/old.map": b"own"}
    await get(bob, "alice:share/Game")
    dates = {name: (copy / name).stat().st_mtime_ns for name in edits}
    write_tree(copy, edits | {"notes.txt": b"bob's"})
    for name, date in dates.items():  # neither size nor date gives these edits away
        set_date(copy / name, date)
    (game / "maps/old.map").unlink()

    for version in (b"medium", b"medium", b"ultra"):
        write_tree(game, {"options.ini": version, "notes.txt": b"alice's"})
        await republish(alice)
        summary = await get(bob, "alice:share/Game", prune=True)
        beside = {"options (2).ini": version, "notes (2).txt": b"alice's"}
        assert read_tree(copy) == GAME | edits | {"notes.txt": b"bob's"} | beside
        assert summary.findings["edited"] == 3
    assert old_versions(bob) == [("Game/options (2).ini", b"medium")]


async def test_files_folders_and_links_may_turn_into_one_another(nodes):
    files = {"a": b"file", "b/inner": b"in a folder", "c": b"target", "one": b"1", "two": b"2", "case": b"c"}
    game = write_tree(nodes.share("alice") / "Game", files)
    (game / "d").symlink_to("c")
    (game / "e").symlink_to("one")
    alice, bob = await nodes.peer("alice", {}), await nodes.peer("bob")
    await get(bob, "alice:share/Game")

    for name in "acde":
        (game / name).unlink()
    shutil.rmtree(game / "b")
    write_tree(
        game, {"a/inner": b"now in a folder", "b": b"now a file", "d/f": b"f", "one": b"2", "two": b"1"}
    )
    (game / "c").symlink_to("a")
    (game / "e").symlink_to("two")
    (game / "case").rename(game / "Case")
    await republish(alice)
    await get(bob, "alice:share/Game", prune=True)
    assert snapshot(bob.downloads_folder / "Game") == snapshot(game)
    assert {name: data for name, data in old_versions(bob) if name not in ("Game/d", "Game/e")} == {
        f"Game/{name}": data for name, data in files.items()
    }


async def test_a_new_date_or_executable_bit_alone_is_taken_over_without_fetching(nodes):
    game = write_tree(nodes.share("alice") / "Game", GAME)
    (game / "options.ini").chmod(0o755)
    alice, bob = await nodes.peer("alice", {}), await nodes.peer("bob")
    await get(bob, "alice:share/Game", executable=True)
    sent = uploaded(alice)
    set_date(game / "data.pak")
    (game / "version.txt").chmod(0o755)
    (game / "options.ini").chmod(0o644)
    await republish(alice)
    await get(bob, "alice:share/Game", executable=True)
    assert (snapshot(bob.downloads_folder / "Game"), uploaded(alice)) == (snapshot(game), sent)


async def test_what_the_user_has_deleted_comes_back(nodes):
    game = write_tree(nodes.share("alice") / "Game", GAME)
    await nodes.peer("alice", {})
    bob = await nodes.peer("bob")
    copy = bob.downloads_folder / "Game"
    for deleted in (copy / "maps", copy):
        await get(bob, "alice:share/Game")
        shutil.rmtree(deleted)
    await get(bob, "alice:share/Game")
    assert ([each.name for each in bob.downloads_folder.iterdir()], snapshot(copy)) == (
        ["Game"],
        snapshot(game),
    )


async def test_an_updated_copy_is_shared_in_its_new_version_only(nodes):
    alice = await nodes.peer("alice", {"Game/version.txt": b"1.0"})
    bob, carol = await nodes.peer("bob"), await nodes.peer("carol")
    await get(bob, "alice:share/Game")
    write_tree(nodes.share("alice"), {"Game/version.txt": b"1.10"})
    await republish(alice)
    await get(bob, "alice:share/Game")
    await settled(bob)
    (result,) = await search(carol, "version")
    assert (result.size, {each.name for each in result.providers}) == (4, {"alice", "bob"})
    await nodes.stop("alice")
    assert [each.path for each in await find(carol, "version")] == ["Downloaded/Game/version.txt"]


async def test_a_backup_that_has_a_numbered_name_stays_the_users_own(nodes):
    alice, bob = await nodes.peer("alice", {"Game/opt.ini": b"one"}), await nodes.peer("bob")
    await get(bob, "alice:share/Game")
    copy = write_tree(bob.downloads_folder / "Game", {"opt (2).ini": b"one", "opt.ini": b"tweaked"})
    assert (await get(bob, "alice:share/Game")).findings == {"edited": 1, "own": 1}
    write_tree(nodes.share("alice"), {"Game/opt.ini": b"second"})
    await republish(alice)
    await get(bob, "alice:share/Game")
    assert read_tree(copy) == {"opt.ini": b"tweaked", "opt (2).ini": b"one", "opt (3).ini": b"second"}


async def test_another_folder_under_an_old_shares_name_is_not_merged_but_a_moved_one_is_updated(
    network, nodes
):
    alder = write_tree(nodes.folder / "Alder/Season 1", {"01.mkv": b"alder 1", "02.mkv": b"alder 2"})
    birch = write_tree(nodes.folder / "Birch/Season 1", {"01.mkv": b"birch 1", "03.mkv": b"birch 3"})
    alice, bob = await network.peer("alice"), await network.peer("bob")

    async def fetch_while_shared(folder):
        await alice.library.add(folder)
        await republish(alice)
        (root,) = (await get(bob, "alice:Season 1")).folders
        await alice.library.remove("", folder)
        assert read_tree(Path(root)) == read_tree(folder)
        return Path(root).name

    assert [await fetch_while_shared(each) for each in (alder, birch, alder)] == [
        "Season 1",
        "Season 1 (2)",
        "Season 1",
    ]
    moved = write_tree(birch.parent.rename(nodes.folder / "Moved") / "Season 1", {"04.mkv": b"birch 4"})
    assert await fetch_while_shared(moved) == "Season 1 (2)"


async def test_what_the_owner_cannot_read_is_not_pruned(nodes, monkeypatch):
    files = {"Game/saves/deep/a": b"a", "Game/maps/gone": b"g", "Game/maps/kept": b"k"}
    alice, bob = await nodes.peer("alice", files), await nodes.peer("bob")
    await get(bob, "alice:share/Game")
    (nodes.share("alice") / "Game/maps/gone").unlink()
    locked, scandir = str(nodes.share("alice") / "Game/saves"), os.scandir

    def refusing(path):  # as chmod would have it, if the tests were not run as root
        if path == locked:
            raise PermissionError
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refusing)
    await republish(alice)
    assert (await get(bob, "alice:share/Game", prune=True)).findings == {"pruned": 1, "unreadable": 1}
    assert read_tree(bob.downloads_folder / "Game") == {"saves/deep/a": b"a", "maps/kept": b"k"}
