"""What is shared follows the disk."""

import asyncio
import contextlib
import os
import shutil
import socket
import threading

import pytest

from nodekit.storage.database import open_database
from p2pnode.shares import store, watching
from p2pnode.shares.reading import Stamp, hash_file, open_regular
from p2pnode.shares.scanning import hashing, rescans, scanner, settling
from p2pnode.shares.watching.recursive import RecursiveWatcher
from p2pnode.web.views import shares as views
from tests.harness.nodes import download, search, settled, until
from tests.harness.processes import MIB, content, read_tree, write_tree

WATCH = "shares.watch=true"


def published(nodes, peer):
    return nodes.supernode.catalogue.summary(peer.credentials.id)


async def paths(peer):
    return sorted(result.path.removeprefix("share/") for result in await search(peer, "share"))


async def comes_to_list(peer, expected):
    async with asyncio.timeout(60):
        while await paths(peer) != expected:
            await asyncio.sleep(0.05)


@pytest.mark.parametrize("watcher", [watching.make_watcher, RecursiveWatcher])
async def test_changes_are_noticed(nodes, monkeypatch, watcher):
    monkeypatch.setattr(rescans, "make_watcher", watcher)
    alice = await nodes.peer("alice", {"a/one": content(1000)}, WATCH)
    bob, share = await nodes.peer("bob"), nodes.share("alice")
    write_tree(share, {"b/deep/two": content(200)})
    await comes_to_list(bob, ["a/one", "b/deep/two"])

    (share / "a/one").rename(share / "b/deep/renamed")
    await comes_to_list(bob, ["b/deep/renamed", "b/deep/two"])
    (share / "b").rename(share / "c")
    await comes_to_list(bob, ["c/deep/renamed", "c/deep/two"])

    (share / "c/deep/two").write_bytes(content(300))
    await until(lambda: published(nodes, alice).size == 1300)
    shutil.rmtree(share / "c")
    write_tree(share, {"c/deep/again": b"1"})
    await comes_to_list(bob, ["c/deep/again"])
    write_tree(share, {os.fsdecode(b"c/deep/caf\xe9"): b"2"})
    await comes_to_list(bob, ["c/deep/again", "c/deep/café"])
    write_tree(share, {"c/deep/later": b"3"})
    await comes_to_list(bob, ["c/deep/again", "c/deep/café", "c/deep/later"])


async def test_links_special_files_hidden_files_and_keys_are_skipped(nodes, tmp_path, monkeypatch):
    await nodes.start_supernode()
    share = write_tree(nodes.share("alice"), {"plain": b"plain", ".ssh/id": b"key", ".profile": b"p"})
    outside = write_tree(tmp_path / "outside", {"private": b"private"})
    (share / "loop").symlink_to(share)
    (share / "way-out").symlink_to(outside)
    (share / "file-out").symlink_to(outside / "private")
    os.mkfifo(share / "fifo")
    monkeypatch.chdir(share)
    with socket.socket(socket.AF_UNIX) as sock:
        sock.bind("socket")
    shutil.copytree(nodes.folder / "supernode", share / "node")

    alice, bob = await nodes.peer("alice", {}, WATCH), await nodes.peer("bob")
    assert await paths(bob) == ["plain"]
    skipped = {"symbolic link": 3, "not a regular file": 2, "hidden": 2, "a node's home": 1}
    assert views.shares(alice)[0].skipped == skipped


async def test_an_unmounted_share_goes_offline_and_keeps_its_hashes(nodes, caplog):
    alice = await nodes.peer("alice", {"a/one": content(1000)})
    share, away = nodes.share("alice"), nodes.folder / "away"
    share.rename(away)
    alice.library.rescans.rescan()
    await until(lambda: published(nodes, alice).files == 0)
    assert views.shares(alice)[0].offline
    assert "is offline" in caplog.text

    away.rename(share)
    await until(lambda: published(nodes, alice).files == 1)
    assert alice.library.rescans.hashed_bytes == 1000


async def test_a_file_is_shared_only_once_it_has_settled(nodes):
    alice = await nodes.peer("alice", {}, "shares.settle=1h")
    share = write_tree(nodes.share("alice"), {"copying": b"half", "old": b"whole"})
    os.utime(share / "old", (1, 1))
    alice.library.rescans.rescan()
    await until(lambda: published(nodes, alice).files)
    assert await paths(await nodes.peer("bob")) == ["old"]
    assert alice.library.scanning


async def test_shares_with_one_name_get_two_labels_and_can_be_removed(nodes, tmp_path):
    alice, bob = await nodes.peer("alice", {"one": b"1"}), await nodes.peer("bob")
    second = write_tree(tmp_path / "more/share", {"two": b"2"})
    assert await alice.library.add(second) == await alice.library.add(second)
    await settled(alice)
    assert await paths(bob) == ["one", "share (2)/two"]
    await alice.library.remove("", nodes.share("alice"))
    await settled(alice)
    assert await paths(bob) == ["share (2)/two"]


async def test_a_download_that_its_owner_edits_is_no_longer_shared(nodes):
    await nodes.peer("alice", {"form.txt": b"Name: ____"})
    bob = await nodes.peer("bob")
    await download(bob, "alice:share/form.txt")
    await settled(bob)
    assert published(nodes, bob).files == 1

    (bob.downloads_folder / "form.txt").write_bytes(b"Name: Robert")
    for _ in range(2):
        bob.library.rescans.rescan()
        await settled(bob)
        assert published(nodes, bob).files == 0
    assert bob.library.rescans.hashed_bytes <= len(b"Name: Robert")

    (bob.downloads_folder / "form.txt").write_bytes(b"Name: ____")
    bob.library.rescans.rescan()
    await settled(bob)
    assert published(nodes, bob).files == 1


def edit_keeping_the_date(file, data):
    """As tag editors do."""
    times = file.stat()
    file.write_bytes(data)
    os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))


@pytest.mark.parametrize("scanned_between", [True, False])
async def test_a_moved_file_that_is_edited_gets_a_new_id(nodes, scanned_between):
    alice, bob = await nodes.peer("alice", {"old": b"before"}), await nodes.peer("bob")
    moved = (nodes.share("alice") / "old").rename(nodes.share("alice") / "new")
    if scanned_between:
        alice.library.rescans.rescan()
        await settled(alice)
    edit_keeping_the_date(moved, b"after!")
    alice.library.rescans.rescan()
    await settled(alice)
    assert (await download(bob, "alice:share")).state == "done"
    assert (bob.downloads_folder / "share/new").read_bytes() == b"after!"
    assert nodes.record(alice).notifies == 0


async def test_a_file_that_is_asked_for_just_after_a_move_arrives(nodes):
    await nodes.peer("alice", {"old": content(1000)})
    bob = await nodes.peer("bob")
    (nodes.share("alice") / "old").rename(nodes.share("alice") / "new")
    assert (await download(bob, "alice:share")).state == "done"
    assert (bob.downloads_folder / "share/old").read_bytes() == content(1000)


@pytest.mark.parametrize("is_edited", [False, True])
async def test_a_large_moved_file_keeps_its_old_name_until_it_has_been_read(nodes, monkeypatch, is_edited):
    monkeypatch.setattr(scanner, "QUICKLY_HASHED", 0)
    alice, bob = await nodes.peer("alice", {"old": b"before"}), await nodes.peer("bob")
    go_on = threading.Event()
    monkeypatch.setattr(hashing, "open_regular", lambda local: go_on.wait(60) and open_regular(local))
    moved = (nodes.share("alice") / "old").rename(nodes.share("alice") / "new")
    if is_edited:
        edit_keeping_the_date(moved, b"after!")
    alice.library.rescans.rescan()
    try:
        await until(lambda: alice.library.store.at_path("share/old")[0].local == str(moved))
        assert (await paths(bob), alice.library.scanning) == (["old"], True)
    finally:
        go_on.set()
    await settled(alice)
    assert (await download(bob, "alice:share")).state == "done"
    assert read_tree(bob.downloads_folder) == {"share/new": moved.read_bytes()}


async def test_a_copy_on_the_downloaders_own_disk_is_held_to_the_id(nodes):
    await nodes.peer("alice", {"film": content(3 * MIB)})
    bob = await nodes.peer("bob", {"film": content(3 * MIB)})
    edit_keeping_the_date(nodes.share("bob") / "film", content(3 * MIB)[:-1] + b"!")
    assert (await download(bob, "alice:share/film")).state == "done"
    assert read_tree(bob.downloads_folder) == {"film": content(3 * MIB)}


async def test_a_download_stays_unshared_with_the_folder_that_it_was_saved_in(nodes):
    await nodes.peer("alice", {"diary": b"diary", "song": b"song"})
    bob = await nodes.peer("bob", {})
    await bob.queue.wait(await bob.queue.get("alice:share/diary", nodes.share("bob")))
    await download(bob, "alice:share/song")
    await bob.library.remove("", nodes.share("bob"))
    await nodes.stop("bob")
    bob = await nodes.peer("bob")
    assert (published(nodes, bob).files, published(nodes, bob).size) == (1, len(b"song"))

    await bob.library.remove("Downloaded", nodes.folder / "Downloaded")
    bob.library.rescans.rescan()
    await settled(bob)
    assert published(nodes, bob).files == 0


async def test_a_share_is_scanning_while_a_new_file_settles_but_not_for_an_endless_one(nodes, monkeypatch):
    monkeypatch.setattr(settling, "PATIENCE", 0)
    alice, bob = await nodes.peer("alice", {}, WATCH, "shares.settle=1s"), await nodes.peer("bob")
    write_tree(nodes.share("alice"), {"photo": b"photo"})
    await until(lambda: alice.library.scanning)
    await settled(alice)
    assert await paths(bob) == ["photo"]

    with (nodes.share("alice") / "log").open("ab", buffering=0) as log:
        await until(lambda: log.write(b"line") and alice.library.scanning)
        await until(lambda: log.write(b"line") and not alice.library.scanning)
        assert views.shares(alice)[0].skipped == {"still being written": 1}
    await comes_to_list(bob, ["log", "photo"])


async def test_a_download_that_ends_during_a_scan_stays_shared(nodes, monkeypatch):
    await nodes.peer("alice", {"song.mp3": b"song"})
    bob, release = await nodes.peer("bob"), threading.Event()
    scan = scanner.Scanner.scan_downloads
    monkeypatch.setattr(scanner.Scanner, "scan_downloads", lambda *given: release.wait(60) and scan(*given))
    bob.library.rescans.rescan()
    await download(bob, "alice:share")
    release.set()
    await settled(bob)
    assert published(nodes, bob).files == 1


async def test_a_folder_that_is_swapped_for_another_is_noticed_all_the_way_down(nodes, tmp_path):
    alice = await nodes.peer("alice", {"site/deep/old": b"1"}, WATCH)
    bob, share = await nodes.peer("bob"), nodes.share("alice")
    write_tree(share, {"site/deep/watched": b"2"})
    await comes_to_list(bob, ["site/deep/old", "site/deep/watched"])
    await asyncio.sleep(0.5)  # for the look that follows a new watch
    await settled(alice)
    fresh = write_tree(tmp_path / "fresh", {"deep/new": b"3"})
    (share / "site").rename(share / "backup")
    fresh.rename(share / "site")
    await comes_to_list(bob, ["backup/deep/old", "backup/deep/watched", "site/deep/new"])


async def test_what_happened_while_the_disk_was_full_is_made_up_for(nodes, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(rescans, "_DOWNLOAD_SCAN_INTERVAL", 0.01)
    alice, bob = await nodes.peer("alice", {"one": b"1"}), await nodes.peer("bob")
    removed, unmounted = (write_tree(tmp_path / name / "share", {name: name.encode()}) for name in "ab")
    for folder in (removed, unmounted):
        await alice.library.add(folder)
    await settled(alice)

    alice.library.store._db.execute("PRAGMA query_only = ON")
    await alice.library.remove("", removed)
    unmounted.rename(tmp_path / "away")
    write_tree(nodes.share("alice"), {"two": b"2"})
    alice.library.rescans.rescan()
    await until(lambda: "is offline" in caplog.text and not alice.library.rescans.busy)
    alice.library.store._db.execute("PRAGMA query_only = OFF")
    await comes_to_list(bob, ["one", "two"])


@pytest.mark.parametrize("lender_is_kept", [True, False])
async def test_hashes_that_version_1_took_from_another_file_are_corrected(nodes, lender_is_kept):
    share = write_tree(nodes.share("alice"), {"part2": b"second", "honest": b"honest!"})
    (nodes.folder / "alice").mkdir()
    entries = [("part2", "part2", b"first!", None), ("honest", "honest", b"honest!", None)]
    if lender_is_kept:  # the entry of a deleted file stays for a week
        entries.append(("part1", "part2", b"first!", 1.0))
    with contextlib.closing(open_database(nodes.folder / "alice/shares.db", store._MIGRATIONS[:1])) as db:
        for name, on_disk, hashed, absent_since in entries:
            status = (share / on_disk).stat()
            (nodes.folder / "hashed").write_bytes(hashed)
            with open_regular(str(nodes.folder / "hashed")) as file:
                read = hash_file(file, lambda _: None)
            row = (
                f"share/{name}",
                bytes(share / name),
                *Stamp.of(status),
                status.st_ino,
                read.file,
                absent_since,
            )
            db.execute("INSERT INTO files VALUES (?, 'share', ?, ?, ?, ?, ?, ?, ?, ?)", (*row, read.hashes))
            db.execute("INSERT INTO unpublished (path) VALUES (?)", row[:1])

    await nodes.peer("alice", {})
    bob = await nodes.peer("bob", {"part1": b"first!"})
    assert (await download(bob, "alice:share")).state == "done"
    assert read_tree(bob.downloads_folder / "share") == read_tree(share)
