"""Damaged files in a home: caches are rebuilt, and all else stops the daemon and stays as it is."""

import contextlib
import shutil
import sqlite3

import pytest

from nodekit.errors import UserError
from p2pnode.settings import PeerSettings
from p2pnode.startup import open_node
from tests.harness.nodes import download, search, settings_from, settled
from tests.harness.processes import MIB, content, read_tree


def rubbish(path):
    path.write_bytes(b"rubbish" * 1000)


def emptied(path):
    path.write_bytes(b"")


def cut_short(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def one_bad_page(path):
    with path.open("r+b") as file:
        file.seek(4096)
        file.write(b"\xff" * 4096)


def by(statement):
    """The change is left in the write-ahead log, as after a crash."""

    def change(path):
        with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as db:
            db.execute(statement)
            left = {each: each.read_bytes() for each in (path, path.with_name(f"{path.name}-wal"))}
        for each, data in left.items():
            each.write_bytes(data)

    return change


def unreadable_entry(path):
    path.write_bytes(path.read_bytes().replace(b'{"stamp"', b'["stamp"'))


def newer_json(path):
    path.write_text(path.read_text().replace('"format": 1', '"format": 2'))


NEWER = by("PRAGMA user_version = 999")
DAMAGE = [rubbish, emptied, cut_short, one_bad_page]


@pytest.mark.parametrize("damage", DAMAGE)
async def test_a_damaged_cache_is_rebuilt(nodes, caplog, damage):
    await nodes.peer("alice", {"a.txt": b"a"})
    await nodes.close()
    for cache in ("alice/shares.db", "supernode/catalogue.db", "supernode/history.db"):
        damage(nodes.folder / cache)
    await nodes.peer("alice")
    assert len(await search(await nodes.peer("bob"), "txt")) == 1
    assert caplog.text.count("is being rebuilt") == 3


async def test_wrong_hashes_in_the_cache_are_mended_and_cost_no_reputation(nodes):
    files = {"big.bin": content(2 * MIB), "small.txt": b"small"}
    await nodes.peer("alice", files)
    await nodes.stop("alice")
    by("UPDATE files SET hashes = zeroblob(length(hashes))")(nodes.folder / "alice/shares.db")
    alice, bob = await nodes.peer("alice"), await nodes.peer("bob")
    await download(bob, "alice:share")
    await settled(alice)
    assert (await download(bob, "alice:share")).state == "done"
    assert read_tree(bob.downloads_folder / "share") == files
    assert (nodes.record(alice).bad_uploads, nodes.record(alice).notifies) == (0, 0)


async def test_anything_else_that_is_damaged_or_newer_stops_the_daemon_and_is_left_alone(
    tmp_path, strict_loop
):
    whole, settings = tmp_path / "whole", settings_from(PeerSettings)
    async with open_node(whole, settings) as node:
        await settled(node.peer)
    cases = [
        *((name, damage, "damaged") for name in ("supernode/ledger.db", "state.db") for damage in DAMAGE),
        ("supernode/ledger.db", unreadable_entry, "damaged"),
        *(
            (name, damage, "damaged")
            for name in (
                "keys/member.key",
                "keys/member.crt",
                "supernode/keys/supernode.key",
                "remembered.json",
            )
            for damage in (rubbish, emptied, cut_short)
        ),
        *((name, NEWER, "newer version") for name in ("supernode/ledger.db", "state.db", "shares.db")),
        ("remembered.json", newer_json, "newer version"),
    ]
    for number, (name, damage, words) in enumerate(cases):
        home = shutil.copytree(whole, tmp_path / str(number))
        damage(home / name)
        before = {each: each.read_bytes() for each in home.glob(f"{name}*") if not each.name.endswith("-shm")}
        with pytest.raises(UserError, match=f"{name}.* {words}.*(backup|upgrade)"):
            async with open_node(home, settings):
                pass
        assert {each: each.read_bytes() for each in before} == before, name


def test_the_command_says_so_in_one_line(lan):
    supernode = lan.supernode()
    supernode.end()
    rubbish(supernode.home / "ledger.db-wal")
    emptied(supernode.home / "ledger.db")
    result = supernode.run("run")
    assert (result.returncode, result.stderr.count("\n"), "from a backup" in result.stderr) == (1, 1, True)
