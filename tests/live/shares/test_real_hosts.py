"""Names, disks, clocks and system limits as people really have them."""

import codecs
import errno
import itertools
import os
import signal
import subprocess
import textwrap
import threading
import time

import pytest

from p2pnode.shares.scanning import hashing
from protocol import messages as m
from tests.harness.nodes import download, search, settled, until
from tests.harness.processes import MIB, content, read_tree, under, wait_until, write_tree


def with_limit(name, value):
    """A user namespace has limits on inotify of its own."""
    return under(
        "unshare", "--map-root-user", "sh", "-c", f'echo {value} >/proc/sys/user/{name} && exec "$@"', "sh"
    )


def test_hostile_names_stay_text_and_no_program_is_saved_executable(lan):
    names = [
        "\x1b]0;owned\x07\x1b[2J evil.txt",
        "[red]evil\n2026 forged.txt",
        "evil \u202egpj.exe",
        "evil.mp4.exe",
    ]
    write_tree(lan.share("alice"), {name: name.encode() for name in names})
    (lan.share("alice") / "evil.mp4.exe").chmod(0o4755)
    lan.peer("alice", {})
    bob = lan.peer("bob")
    shown = bob.run("search", "evil").stdout
    assert shown.count("a program disguised as a document") == 2
    for result in bob.search("evil"):
        (saved,) = bob.fetch(result["magnet"])
        assert saved.name.isprintable()
        assert not saved.stat().st_mode & 0o7111
    shown += bob.run("transfers").stdout + bob.log.read_text()
    assert shown.count(r"\x1b]0;owned") == shown.count(r"\n2026 forged") == shown.count(r"\u202egpj") == 3
    assert all(line.isprintable() for line in shown.split("\n"))


@pytest.mark.parametrize("path", ["../outside", "/etc/cron.d/x", "share/../../x", "share/a\0b", "share//x"])
async def test_a_listing_that_leads_out_of_the_folder_is_refused(nodes, monkeypatch, path):
    await nodes.peer("alice", {"a.txt": b"a"})
    bob = await nodes.peer("bob")
    entry = m.Entry.model_construct(path=path, file=(await search(bob, "txt"))[0].file, size=1)

    async def lie(_request):
        return m.Listing.model_construct(folders=[], files=[entry])

    monkeypatch.setattr(nodes.supernode.catalogue, "browse", lie)
    job = await bob.queue.get("alice:share", bob.downloads_folder)
    await until(lambda: "a path is absolute, or holds NUL" in bob.uplink.problem)
    assert (job.items, read_tree(bob.downloads_folder)) == ([], {})


async def test_a_strict_file_system_that_ignores_case_loses_nothing(nodes, monkeypatch):
    link = os.link

    def as_on_ntfs(source, target):
        folder, name = os.path.split(target)
        if set(name) & set(":?") or name.endswith(".") or name.startswith("con."):
            raise OSError(errno.EINVAL, "Invalid argument")
        if name.lower() in map(str.lower, os.listdir(folder)):
            raise FileExistsError
        link(source, target)

    names = ["con.txt", "a:b?.txt", "dot.", "Notes.txt"]
    common = {"copied by hand.bin": bytes(1000)}  # which shows that both folders are the same
    await nodes.peer("alice", common | {name: name.encode() for name in names})
    bob = await nodes.peer("bob")
    write_tree(bob.downloads_folder / "share", common | {"notes.TXT": b"mine"})
    monkeypatch.setattr(os, "link", as_on_ntfs)
    assert (await download(bob, "alice:share")).state == "done"
    saved = ["con_.txt", "a_b_.txt", "dot", "Notes (2).txt", "notes.TXT"]
    assert read_tree(bob.downloads_folder / "share") == common | dict(
        zip(saved, [*map(str.encode, names), b"mine"], strict=True)
    )


def test_unreadable_files_are_skipped_and_counted(lan):
    share = write_tree(lan.share("alice"), {"open": b"1", "locked": b"2", "vault/inner": b"3"})
    for name in ("locked", "vault"):
        (share / name).chmod(0)
    no_privilege = (
        under("setpriv", "--bounding-set=-dac_override,-dac_read_search") if os.geteuid() == 0 else ()
    )
    alice = lan.peer("alice", {}, prefix=no_privilege)
    (listed,) = alice.api.get("/shares")
    (share / "vault").chmod(0o700)
    assert (listed["files"], listed["skipped"]) == (1, {"unreadable": 2})


async def test_a_share_is_searchable_while_it_is_scanned(nodes, monkeypatch):
    alice, bob = await nodes.peer("alice"), await nodes.peer("bob")
    share = write_tree(nodes.share("alice"), {f"{n // 100}/{n}.txt": b"%d" % n for n in range(1500)})
    opened, go_on, open_regular = itertools.count(), threading.Event(), hashing.open_regular

    def stall_near_the_end(local):
        assert next(opened) < 1400 or go_on.wait(60)
        return open_regular(local)

    monkeypatch.setattr(hashing, "open_regular", stall_near_the_end)
    await alice.library.add(share)
    try:
        await until(lambda: alice.library.published_entries)
        assert await search(bob, "txt")
        assert alice.library.scanning
    finally:
        go_on.set()
    await settled(alice)
    assert alice.library.published_entries == 1500


@pytest.mark.parametrize(
    ("limit", "value", "words"),
    [("max_inotify_watches", 10, "max_user_watches"), ("max_inotify_instances", 0, "Too many open files")],
)
def test_past_the_systems_limits_on_watching_the_user_is_told_once(lan, limit, value, words):
    alice = lan.peer(
        "alice", {f"{n}/deep/file": b"%d" % n for n in range(20)}, prefix=with_limit(limit, value)
    )
    wait_until(lambda: words in alice.log.read_text(), "the warning")
    write_tree(lan.share("alice"), {"top": b"new"})
    if value:  # the shallowest folders are still watched
        wait_until(lambda: alice.status()["shared_files"] == 21)
    write_tree(lan.share("alice"), {"9/deep/later": b"newer"})
    alice.api.post("/shares/rescan")
    wait_until(lambda: alice.status()["shared_files"] == 22)
    assert alice.log.read_text().count("cannot watch") == 1


@pytest.mark.parametrize("shift", ["-20y", "+12y"])
def test_a_clock_that_is_years_off_works_with_a_warning(lan, shift):
    preload = subprocess.check_output(
        [*under("faketime", "-f", shift), "printenv", "LD_PRELOAD"], text=True
    ).strip()
    wrong_clock = (
        "env",
        f"LD_PRELOAD={preload}",
        f"FAKETIME={shift}",
        "FAKETIME_DONT_FAKE_MONOTONIC=1",
        "NO_FAKE_STAT=1",
    )
    alice = lan.peer("alice", {"hers.txt": b"hers"})
    bob = lan.peer("bob", {"his.txt": b"his"}, prefix=wrong_clock)
    assert bob.fetch("alice:share")[0].read_bytes() == b"hers"
    assert alice.fetch("bob:share")[0].read_bytes() == b"his"
    assert "this clock and the supernode's differ by" in bob.log.read_text()
    assert ("warning", "clock") in [(each["level"], each["check"]) for each in bob.api.get("/doctor")]


def test_a_host_that_slept_through_the_loss_of_its_links_resumes_as_the_same_member(lan):
    data = content(4 * MIB)
    alice = lan.peer("alice", {"big.bin": data}, "transfer.upload_limit=1MiB")
    bob = lan.peer("bob")
    member, job = bob.status()["id"], bob.queue("alice:share")
    wait_until(lambda: bob.progress(job)["received"])
    bob.process.send_signal(signal.SIGSTOP)
    alice.end()
    alice.start().ready().api.post("/limits", upload_limit=0)
    bob.process.send_signal(signal.SIGCONT)
    assert bob.finish(job)["state"] == "done"
    assert read_tree(bob.home / "downloads") == {"share/big.bin": data}
    assert alice.members()["bob"]["id"] == member


def test_settings_and_an_invite_as_windows_and_a_chat_program_leave_them(lan):
    lan.supernode()
    settings = 'Downloads = "~/From LAN"\r\n[Transfer]\r\nUpload-Limit = "10 MB"\r\nScheduler = "FIFO"\r\n'
    write_tree(lan.folder / "bob", {"settings.toml": codecs.BOM_UTF16_LE + settings.encode("utf-16-le")})
    pasted = "\ufeff“" + "\r\n".join(textwrap.wrap(lan.invite().upper(), 40)) + "”.\r\n"
    bob = lan.peer("bob", join=pasted, prefix=("env", f"HOME={lan.folder}"))
    assert bob.status()["downloads_folder"] == str(lan.folder / "From LAN")
    assert bob.api.get("/limits")["upload_limit"] == 10_000_000


async def test_old_tickets_and_ratings_go_and_their_totals_stay(nodes, monkeypatch):
    supernode = await nodes.start_supernode("fairness.retention=10m", clock=lambda: nodes.now)
    alice, bob = await nodes.peer("alice", {f"{n}.txt": b"%d" % n for n in range(9)}), await nodes.peer("bob")
    job = await download(bob, "alice:share")
    await until(lambda: nodes.record(alice).credit > 8.9)
    await nodes.stop("alice")
    await nodes.stop("bob")
    nodes.now, later = 661, time.time() + 661
    await supernode.ledger.prune()
    stored = {
        kind: len(list(supernode.ledger.store.stored(kind))) for kind in ("ticket", "admission", "pair")
    }
    assert (stored["ticket"], stored["admission"], stored["pair"] <= 2, nodes.record(alice).uploaded) == (
        0,
        0,
        True,
        9,
    )

    monkeypatch.setattr(time, "time", lambda: later)
    bob = await nodes.peer("bob")
    assert bob.rate(job.items[0].file, is_fake=True) == 0
    assert not bob.library.offers(job.items[0].file)

    job.items[1].saved.unlink()
    for later in (time.time(), time.time() + 8 * 86400):  # noqa: B007
        assert bob.library.finished.copies(job.items[1].file)
        await bob.library.finished.forget_missing(bob.drives)
    assert len(list(bob.library.finished.places())) == 8
