"""Shares and downloads on real drives that are unplugged, reuse their inodes, or stop answering."""

import os
import shutil
import signal

import pytest

from tests.harness.processes import MIB, content, read_tree, wait_until, write_tree

pytestmark = pytest.mark.slow

DATE = (1_600_000_000, 1_600_000_000)


def put(file, data):
    """As `cp -p` or an archiver does, which give all the parts of a backup one date."""
    file.write_bytes(data)
    os.utime(file, DATE)
    return file.stat().st_ino


def shares(peer):
    return {share["name"]: share for share in peer.api.get("/shares")}


def comes_to_find(peer, text, count=1):
    wait_until(lambda: len(peer.search(text)) == count, f"{count} results for {text}")


def comes_to_say(peer, job, words):
    wait_until(lambda: words in peer.progress(job)["problem"], f"the download to say {words!r}")
    assert peer.progress(job)["state"] == "running"


@pytest.mark.parametrize(
    ("kind", "size", "while_stopped"),
    [("ext4", 70_000, False), ("ext4", 9 * MIB, True), ("exfat", 9 * MIB, True)],
)
def test_a_file_that_takes_over_an_inode_is_sent_as_itself(machine, lan, kind, size, while_stopped):
    drive, parts = machine.drive(kind), {f"backup.part{n}.rar": content(size, n) for n in (1, 2)}
    (first, first_bytes), (second, second_bytes) = parts.items()
    inode = put(drive.files / first, first_bytes)
    alice, bob = machine.peer(lan, "alice", shares=[drive.point]), lan.peer("bob")
    bob.fetch(f"alice:drive/{first}")

    if while_stopped:
        alice.end(signal.SIGTERM)
    (drive.files / first).unlink()
    put(drive.files / second, second_bytes)
    if while_stopped:
        drive.eject()
        drive.plug()
    assert (drive.files / second).stat().st_ino == inode
    if while_stopped:
        alice.start().ready()
    comes_to_find(bob, "part2")
    bob.fetch(f"alice:drive/{second}")
    assert read_tree(bob.home / "downloads") == parts


def test_files_that_swap_names_on_a_stick_elsewhere_are_read_again(machine, lan):
    stick = machine.drive("exfat")
    for name in "ab":
        put(stick.files / name, content(5000, name))
    alice, bob = machine.peer(lan, "alice", shares=[stick.point]), lan.peer("bob")
    bob.fetch("alice:drive/a")
    alice.end(signal.SIGTERM)
    for old, new in ("ac", "ba", "cb"):
        (stick.files / old).rename(stick.files / new)
    stick.eject()
    stick.plug()
    alice.start().ready()
    comes_to_find(bob.ready(), "a")
    assert bob.fetch("alice:drive/b")[0].read_bytes() == content(5000, "a")
    assert bob.fetch("alice:drive/a")[0].read_bytes() == content(5000, "b")


def test_a_folder_goes_from_one_exfat_stick_to_another_once(machine, lan):
    """The names with `:` and `?` come from a third member, since exFAT cannot hold them."""
    source, target = machine.drive("exfat", "album"), machine.drive("exfat", "stick")
    album = {
        "cover é.jpg": content(3 * MIB),
        "empty": b"",
        **{f"cd {n % 2}/{n}.mp3": content(n) for n in range(40)},
    }
    odd = {"what?.txt": b"what", "12:30/a:b.bin": content(2 * MIB), "12:30/plain": b"plain"}
    write_tree(source.files, album)
    machine.peer(lan, "alice", shares=[source.point])
    lan.peer("carol", odd)
    bob = machine.peer(lan, "bob", f"downloads={target.point}")
    for _ in range(2):
        for folder in ("alice:album", "carol:share"):
            done = machine.run(bob, "get", folder)
            assert done.returncode == 0, done.stderr
        assert read_tree(target.files / "album") == album
        saved = read_tree(target.files / "share")
        assert saved == {name.replace(":", "_").replace("?", "_"): data for name, data in odd.items()}
    assert sorted(each.name for each in target.files.iterdir()) == ["album", "share"]


@pytest.mark.parametrize("kind", ["tmpfs", "bindfs"])
def test_a_download_waits_for_its_drive(machine, lan, kind):
    drive, film = machine.drive(kind), content(12 * MIB)
    alice = lan.peer("alice", {"note": b"note", "film": film})
    bob = machine.peer(lan, "bob", f"downloads={drive.point}/in", shares=[drive.point])

    drive.pull_out()
    job = bob.queue("alice:share/note")
    comes_to_say(bob, job, f"the drive at {drive.point} is not mounted")
    wait_until(lambda: shares(bob)["drive"]["offline"])
    assert not list(drive.point.iterdir())
    assert "downloads" in [
        each["check"] for each in bob.api.get("/doctor") if "not mounted" in each["detail"]
    ]
    drive.plug()
    assert bob.finish(job)["state"] == "done"

    alice.json("limit", "--upload", "3MiB")
    job = bob.queue("alice:share/film")
    wait_until(lambda: bob.progress(job)["received"])
    drive.pull_out()
    alice.json("limit", "--upload", "0")
    comes_to_say(bob, job, "is not mounted")
    assert not list(drive.point.iterdir())
    drive.plug()
    assert bob.finish(job)["state"] == "done"
    assert read_tree(drive.files) == {"in/note": b"note", "in/film": film}


def test_downloads_wait_for_their_providers_drive(machine, lan):
    stick, files = machine.drive("tmpfs"), {"film": content(6 * MIB), "album/song": content(6 * MIB, 2)}
    write_tree(stick.files, files)
    alice, bob = (
        machine.peer(lan, "alice", "transfer.upload_limit=2MiB", shares=[stick.point]),
        lan.peer("bob"),
    )
    film, album = bob.queue(bob.search("film")[0]["id"]), bob.queue("alice:drive/album")
    wait_until(lambda: bob.progress(film)["received"])
    stick.pull_out()
    comes_to_say(bob, film, "may be on a member's drive that is away")
    comes_to_say(bob, album, "or their drives are")
    assert "nobody shares this file now" in bob.run("get", "b3:" + "0" * 64).stderr
    late = bob.queue("alice:drive/film")
    comes_to_say(bob, late, "that folder is offline")
    alice.json("limit", "--upload", "0")
    stick.plug()
    assert [bob.finish(job)["state"] for job in (film, album, late)] == ["done"] * 3
    assert read_tree(bob.home / "downloads") == files


def test_a_drive_is_awaited_over_a_restart_until_it_is_forgotten(machine, lan):
    drive = machine.drive("tmpfs")
    lan.peer("alice", {"one": b"1", "two": b"2"})
    bob = machine.peer(lan, "bob", f"downloads={drive.point}/in")
    bob.fetch("alice:share/one")
    shutil.rmtree(drive.files / "in")
    bob.fetch("alice:share/two")
    assert read_tree(drive.files) == {"in/two": b"2"}

    bob.end(signal.SIGTERM)
    drive.eject()
    job = bob.start().ready().queue("alice:share/one")
    comes_to_say(bob, job, f"p2pnode forget-drive {drive.point}")
    assert str(drive.point) in machine.run(bob, "forget-drive", machine.folder).stderr
    assert not list(drive.point.iterdir())
    assert machine.run(bob, "forget-drive", drive.point).returncode == 0
    assert bob.finish(job)["state"] == "done"
    assert read_tree(drive.point) == {"in/one": b"1"}


def test_a_share_that_hangs_holds_up_nothing_else(machine, lan):
    nas, healthy = machine.drive("bindfs", "nas"), write_tree(machine.folder / "healthy", {})
    write_tree(nas.files, {"films/film": content(2 * MIB), "music/song": b"song"})
    alice = machine.peer(lan, "alice", shares=[nas.point / "films", nas.point / "music", healthy])
    bob = lan.peer("bob")
    nas.freeze()
    film = bob.queue(bob.search("film")[0]["id"])
    alice.api.post("/shares/rescan")
    write_tree(healthy, {"fresh": b"fresh"})
    comes_to_find(bob, "fresh")
    assert bob.fetch("alice:healthy")[0].read_bytes() == b"fresh"
    assert machine.run(alice, "share", "remove", nas.point / "music").returncode == 0
    wait_until(lambda: "does not answer" in shares(alice)["films"]["problem"])
    assert (shares(alice.ready())["films"]["offline"], sorted(shares(alice))) == (True, ["films", "healthy"])
    assert bob.finish(film)["state"] == "failed"

    nas.thaw()
    comes_to_find(bob, "film")
    bob.api.post(f"/downloads/{film}/resume")
    assert bob.finish(film)["state"] == "done"
    comes_to_find(bob, "song", 0)


def test_a_peer_stops_and_starts_while_a_share_hangs(machine, lan):
    nas = machine.drive("bindfs", "nas")
    write_tree(nas.files, {"film": b"film"})
    alice = machine.peer(lan, "alice", shares=[nas.point])
    nas.freeze()
    alice.api.post("/shares/rescan")
    assert alice.end(signal.SIGTERM) == 0
    assert "does not answer" in shares(alice.start().ready())["nas"]["problem"]
    nas.thaw()
    wait_until(lambda: shares(alice)["nas"]["files"] == 1)


def test_a_share_follows_its_stick_in_and_out(machine, lan):
    stick = machine.drive("ext4", "stick")
    photos, empty = write_tree(stick.files / "photos", {"one": b"1"}), write_tree(stick.files / "empty", {})
    alice = machine.peer(lan, "alice", shares=[stick.point / "photos", stick.point / "empty"])
    stick.eject()
    stick.plug()  # sooner than any check of the drive
    write_tree(photos, {"two": b"2"})
    wait_until(lambda: shares(alice)["photos"]["files"] == 2)
    write_tree(photos, {"three": b"3"})
    wait_until(lambda: shares(alice)["photos"]["files"] == 3)

    alice.end(signal.SIGTERM)
    device = empty.stat().st_dev
    stick.eject()
    assert all("is not mounted" in share["problem"] for share in shares(alice.start().ready()).values())
    other = machine.drive("tmpfs", "stick")
    write_tree(other.files / "empty", {})
    assert empty.stat().st_dev != device
    wait_until(lambda: not shares(alice)["empty"]["offline"])
    assert shares(alice)["photos"]["problem"] == "the folder is missing"


def test_a_drive_that_reports_no_blocks_is_not_full(machine, lan):
    drive = machine.drive("tmpfs", size="0")
    assert os.statvfs(drive.files).f_blocks == 0
    lan.peer("alice", {"film": content(3 * MIB)})
    machine.peer(lan, "bob", f"downloads={drive.point}").fetch("alice:share/film")
    assert read_tree(drive.files) == {"film": content(3 * MIB)}


def test_a_file_that_is_too_large_is_refused_before_any_byte_is_charged(lan):
    lan.peer("alice", {"film": content(24 * MIB)})
    bob = lan.peer("bob", prefix=("prlimit", f"--fsize={16 * MIB}"))
    before = bob.standing()
    for target in ("alice:share/film", bob.search("film")[0]["id"]):
        done = bob.run("get", target)
        assert (done.returncode, "too large for the drive" in done.stderr) == (1, True)
    wait_until(lambda: bob.standing()["allowance_left"] == before["allowance_left"])
    assert (bob.standing()["downloaded"], read_tree(bob.home / "downloads")) == (0, {})
