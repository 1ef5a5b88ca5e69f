"""A folder arrives as its owner has it, or the summary says how it differs."""

import os
import stat

from protocol import messages as m
from tests.harness.folders import YEAR_2014, get, republish, set_date, snapshot, uploaded
from tests.harness.meshes import find
from tests.harness.nodes import download
from tests.harness.processes import MIB, content, read_tree, write_tree

GAME = {"Game/start.sh": b"#!/bin/sh\n", "Game/lib/libgame.so.1.2": content(2 * MIB), "Game/empty": b""}


def make_game(share):
    game = write_tree(share, GAME) / "Game"
    (game / "start.sh").chmod(0o6755)
    (game / "lib/libgame.so.1.2").chmod(0o755)
    (game / "lib/libgame.so.1").symlink_to("libgame.so.1.2")
    (game / "lib64").symlink_to("lib")
    (game / "lib/start").symlink_to("../start.sh")
    (game / "saves/slot 1").mkdir(parents=True)
    for number, path in enumerate(sorted(game.rglob("*"))):
        set_date(path, YEAR_2014 + number * 10**10)
    set_date(game / "empty", -(10**17))  # before 1970
    return game


async def test_a_game_arrives_with_its_links_dates_and_empty_folders_and_runs_once_allowed(network, nodes):
    game = make_game(nodes.share("alice"))
    alice, bob = await network.peer("alice", {}), await network.peer("bob")
    copy = bob.downloads_folder / "Game"

    held = await get(bob, "alice:share/Game")
    assert held.findings == {"held_back": 2}
    assert not os.access(copy / "start.sh", os.X_OK)
    sent = uploaded(alice)

    allowed = await get(bob, "alice:share/Game", executable=True)
    assert (allowed.findings, allowed.unchanged, uploaded(alice)) == ({}, 3, sent)
    assert snapshot(copy) == snapshot(game)
    assert not (copy / "start.sh").stat().st_mode & (stat.S_ISUID | stat.S_ISGID)


async def test_a_single_file_keeps_its_date_and_may_be_made_executable_afterwards(network, nodes):
    share = write_tree(nodes.share("alice"), {"photo.jpg": content(3 * MIB), "tool.sh": b"#!/bin/sh\n"})
    (share / "tool.sh").chmod(0o755)
    for name in ("photo.jpg", "tool.sh"):
        set_date(share / name)
    await network.peer("alice", {})
    bob = await network.peer("bob")
    photo, tool = (await find(bob, "photo"))[0].file, (await find(bob, "tool"))[0].file
    assert (await get(bob, photo)).findings == {}
    assert (await get(bob, tool)).findings == {"held_back": 1}
    assert (await get(bob, tool, executable=True)).findings == {}
    for name in ("photo.jpg", "tool.sh"):
        assert (bob.downloads_folder / name).stat().st_mtime_ns == YEAR_2014
    assert os.access(bob.downloads_folder / "tool.sh", os.X_OK)
    assert read_tree(bob.downloads_folder) == read_tree(share)


async def test_hidden_files_arrive_only_if_their_owner_shares_them_and_are_counted_otherwise(network, nodes):
    files = {"Project/main.py": b"code", "Project/.gitignore": b"*.o", "Project/.git/HEAD": b"main"}
    alice, bob = await network.peer("alice", files), await network.peer("bob")
    partial = await get(bob, "alice:share/Project")
    assert (partial.left_out, read_tree(bob.downloads_folder)) == (2, {"Project/main.py": b"code"})
    assert "left out 2 entries" in " ".join(partial.lines)

    await alice.library.add(nodes.share("alice"), hidden=True)
    await republish(alice)
    assert (await get(bob, "alice:share/Project")).left_out == 0
    assert read_tree(bob.downloads_folder) == files


async def test_two_folders_of_one_name_stay_two(network, nodes):
    """They even have a file in common, and one pair comes from one member."""
    common = {"cover.jpg": content(9000)}
    seasons = {show: {"01.mkv": content(500, show)} | common for show in ("Alder", "Birch", "Cedar")}
    for show, owner in (("Alder", "alice"), ("Birch", "alice"), ("Cedar", "carol")):
        write_tree(nodes.share(owner) / show / "Season 1", seasons[show])
    _, _, bob = [await network.peer(name, {}) for name in ("alice", "carol", "bob")]
    for _ in range(2):
        for target in ("alice:share/Alder", "alice:share/Birch", "carol:share/Cedar"):
            await get(bob, f"{target}/Season 1")
    saved = {folder.name: read_tree(folder) for folder in bob.downloads_folder.iterdir()}
    assert saved == dict(zip(("Season 1", "Season 1 (2)", "Season 1 (3)"), seasons.values(), strict=True))


async def test_a_folder_of_the_users_own_is_not_filled_with_another_of_its_name(nodes):
    await nodes.peer("alice", {"Photos/beach.jpg": b"alice's"})
    bob = await nodes.peer("bob")
    write_tree(bob.downloads_folder, {"Photos/garden.jpg": b"bob's"})
    assert (await get(bob, "alice:share/Photos")).folders == [str(bob.downloads_folder / "Photos (2)")]
    assert read_tree(bob.downloads_folder) == {
        "Photos/garden.jpg": b"bob's",
        "Photos (2)/beach.jpg": b"alice's",
    }


async def test_no_link_that_a_member_lists_leads_out_of_the_folder(nodes):
    """An honest owner lists none of these, so the test writes them into the catalogue itself."""
    eve, bob = await nodes.peer("eve", {"Trap/sub/file": b"file"}), await nodes.peer("bob")
    outside = {"up": "..", "sub/upper": "../../secret", "through": "sub/top/..", "far": "sub/top/../secret"}
    links = outside | {"sub/top": "..", "both": "sub", "loop": "loop"}
    extras = [m.Extra(path=f"share/Trap/{path}", modified=0, link=link) for path, link in links.items()]
    extras.append(m.Extra(path="share/Trap/both/made", modified=0))
    await eve.uplink.request(m.ShareUpdate(extras=extras), m.Ack)
    write_tree(bob.downloads_folder, {"secret": b"secret"})

    summary, copy = await get(bob, "eve:share/Trap"), bob.downloads_folder / "Trap"
    assert summary.findings["outside_links"] == len(outside)
    assert sorted(each.name for each in bob.downloads_folder.iterdir()) == ["Trap", "secret"]
    for path in snapshot(copy):
        assert os.path.commonpath([os.path.realpath(copy / path), copy]) == str(copy)


async def test_a_link_of_the_users_own_does_not_lead_an_update_outside(nodes):
    alice, bob = await nodes.peer("alice", {"Game/data/a": b"1", "Game/b": b"b"}), await nodes.peer("bob")
    await get(bob, "alice:share/Game")
    elsewhere, data = nodes.folder / "elsewhere", bob.downloads_folder / "Game/data"
    data.rename(elsewhere)
    data.symlink_to(elsewhere)
    before = snapshot(elsewhere)
    write_tree(nodes.share("alice"), {"Game/data/a": b"22", "Game/data/new": b"new"})
    await republish(alice)
    assert (await download(bob, "alice:share/Game")).state == "done"
    assert snapshot(elsewhere) == before
    assert read_tree(data.with_name("data (2)")) == {"a": b"22", "new": b"new"}
