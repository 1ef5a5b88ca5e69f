"""Files arriving whole, whatever their providers and names are like."""

import asyncio
import contextlib
import os
import shutil
import sqlite3
from types import SimpleNamespace

import pytest

from p2pnode.conduct import Conduct
from p2pnode.downloads import queue, runner
from p2pnode.downloads.jobs import JobStore
from p2pnode.transfer.partial import Partial
from p2pnode.web.views import transfers as transfer_views
from protocol import messages as m
from protocol.transfers import Request, span
from tests.harness.nodes import download, exchange, search, settled, ticket_for, until
from tests.harness.processes import MIB, content, read_tree, write_tree

BIG = content(6 * MIB + 123)


class Corrupting(Conduct):
    def outgoing(self, ticket, piece):
        return memoryview(bytes(len(piece)))


async def only(peer, text):
    (result,) = await search(peer, text)
    return result.file


async def test_each_provider_is_credited_with_its_own_bytes(nodes):
    providers = [
        await nodes.peer(name, {"big.bin": BIG}, "transfer.upload_limit=4MiB") for name in ("a", "b")
    ]
    bob = await nodes.peer("bob")
    await download(bob, await only(bob, "big"))
    assert read_tree(bob.downloads_folder) == {"big.bin": BIG}
    uploaded = [nodes.record(provider).good_uploads for provider in providers]
    assert sum(uploaded) == nodes.record(bob).downloaded == len(BIG)
    assert min(uploaded) >= MIB


async def test_bad_bytes_cost_their_sender_and_come_from_another(nodes):
    bad = await nodes.peer("bad", {"big.bin": BIG}, conduct=Corrupting())
    bob = await nodes.peer("bob")
    job = await download(bob, await only(bob, "big"))
    assert (job.state, job.problem) == ("failed", "bad sent corrupt bytes")
    assert not (bob.downloads_folder / "big.bin").exists()

    good = await nodes.peer("good", {"big.bin": BIG}, "transfer.upload_limit=8MiB")
    assert (await download(bob, await only(bob, "big"))).state == "done"
    assert read_tree(bob.downloads_folder) == {"big.bin": BIG}
    assert (nodes.record(good).good_uploads, nodes.record(bad).good_uploads) == (len(BIG), 0)
    assert nodes.record(bad).bad_uploads >= MIB


async def test_one_slot_serves_a_queue_within_the_rate_limit(nodes):
    limits = ("transfer.upload_slots=1", "transfer.upload_queue=1", "transfer.upload_limit=2MiB")
    alice = await nodes.peer("alice", {"a.bin": content(MIB)}, *limits)
    takers = [await nodes.peer(f"taker{number}", None, "shares.downloads=false") for number in range(4)]
    file, states = await only(takers[0], "bin"), set()
    began = asyncio.get_running_loop().time()
    jobs = asyncio.gather(*(download(taker, file) for taker in takers))

    def observe():
        uploads = alice.tickets.uploads.values()
        states.add(
            (sum(upload.sending for upload in uploads), sum(bool(upload.reserved) for upload in uploads))
        )
        return jobs.done()

    await until(observe)
    assert [job.state for job in jobs.result()] == ["done"] * 4
    assert max(states) == (1, 2)
    assert asyncio.get_running_loop().time() - began > 1.8  # a lower bound, which load cannot break
    assert nodes.record(alice).notifies == 0  # busy is no refusal


async def test_nothing_is_overwritten_and_nothing_comes_twice(nodes):
    common = {"docs/copied by hand.bin": content(1000)}  # which shows that both folders are the same
    files = {"docs/notes.txt": b"theirs", "docs/Copy.txt": b"theirs", "docs/sub/x": b"x"}
    await nodes.peer("alice", common | files)
    bob = await nodes.peer("bob")
    mine = common | {"docs/notes.txt": b"mine", "docs/copy.txt": b"mine too", "docs/sub": b"in the way"}
    write_tree(bob.downloads_folder, mine)
    for _ in range(2):
        assert (await download(bob, "alice:share/docs")).state == "done"
        theirs = {"docs/notes (2).txt": b"theirs", "docs/Copy.txt": b"theirs", "docs/sub (2)/x": b"x"}
        assert read_tree(bob.downloads_folder) == mine | theirs
    assert nodes.record(bob).downloaded == len(b"theirs" + b"x")


async def test_awkward_names(nodes):
    longest = "é" * 125 + "x.txt"
    names = [longest, "con.txt", "a:b?.txt", "dot.", "back\\slash", "東京物語.mkv", "Cafe\u0301 noir.txt"]
    files = {name: name.encode() for name in names}
    await nodes.peer("alice", files | {os.fsdecode(b"d\xe9j\xe0/na\xefve.txt"): b"legacy"})
    bob = await nodes.peer("bob")
    write_tree(bob.downloads_folder / "share", {longest: b"taken", "con.txt": files["con.txt"]})
    for query in ("物語", "京", "CAFÉ", "ｎｏｉｒ", "deja naive"):
        assert await only(bob, query)
    assert (await download(bob, "alice:share")).state == "done"
    assert read_tree(bob.downloads_folder / "share") == files | {
        longest: b"taken",
        "é" * 123 + " (2).txt": longest.encode(),
        "déjà/naïve.txt": b"legacy",
    }


async def test_a_large_folder_is_paged(nodes):
    await nodes.start_supernode("fairness.lending=false")  # under which a listing counts as a request
    files = {f"{number:04}.txt": b"" for number in range(1100)} | {"0500/inner.txt": b"", "z.bin": b"z"}
    await nodes.peer("alice", files)
    bob = await nodes.peer("bob")
    folder = await bob.finder.folder("alice", "share")
    folders, listed = await bob.finder.browse(folder, recursive=False)
    assert (folders, len(listed)) == ([m.Subfolder(path="share/0500", files=1, size=0)], 1101)
    _, listed = await bob.finder.browse(folder, recursive=True)
    assert sorted(entry.path for entry in listed) == sorted(f"share/{name}" for name in files)
    assert nodes.record(bob).served == 2
    assert len(await search(bob, "share")) == 2  # a thousand copies of one file hide no other


async def test_a_vanished_file_fails_alone_an_edited_one_arrives_and_neither_costs_reputation(nodes):
    files = {name: content(2 * MIB, name) for name in ("edited", "vanished", "kept")}
    alice = await nodes.peer("alice", files)
    bob = await nodes.peer("bob")
    edited = nodes.share("alice") / "edited"
    times = edited.stat()
    edited.write_bytes(files["edited"][:-1] + b"!")
    os.utime(edited, ns=(times.st_atime_ns, times.st_mtime_ns))
    (nodes.share("alice") / "vanished").unlink()

    job = await download(bob, "alice:share")
    assert (job.state, job.problem) == ("failed", "1 of 3 files failed")
    assert read_tree(bob.downloads_folder / "share") == {"kept": files["kept"], "edited": edited.read_bytes()}
    assert (nodes.record(alice).bad_uploads, nodes.record(alice).notifies) == (0, 0)
    await settled(alice)
    await download(bob, await only(bob, "edited"))
    assert (bob.downloads_folder / "edited").read_bytes() == edited.read_bytes()


async def test_a_full_disk_pauses_the_download(nodes, monkeypatch):
    await nodes.peer("alice", {"big.bin": BIG})
    bob = await nodes.peer("bob")
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=1 << 30, free=MIB))
        job = await bob.queue.get(await only(bob, "big"), bob.downloads_folder)
        await until(lambda: "is full" in job.problem)
    await until(lambda: job.state == "done")


async def test_a_download_waits_for_an_offline_provider_and_can_be_cancelled(nodes):
    slow = ("alice", {"big.bin": BIG}, "transfer.upload_limit=1MiB")
    await nodes.peer(*slow)
    bob = await nodes.peer("bob")
    file = await only(bob, "big")
    await nodes.stop("alice")
    assert "offline" in (await download(bob, file, retry=False)).problem
    job = await bob.queue.get(file, bob.downloads_folder)
    await until(lambda: "offline" in job.problem)
    await nodes.peer(*slow)
    await until(lambda: read_tree(bob.downloads_folder))
    await bob.queue.cancel(job)
    assert (job.state, read_tree(bob.downloads_folder)) == ("cancelled", {})


async def test_finished_downloads_are_shared_unless_told_not_to(nodes):
    await nodes.peer("alice", {"song.mp3": b"song"})
    sharer, booking_supernode = (
        await nodes.peer("sharer"),
        await nodes.peer("keeper", None, "shares.downloads=false"),
    )
    write_tree(sharer.downloads_folder, {"private song.txt": b"was there before"})
    for peer in (booking_supernode, sharer):
        await download(peer, await only(peer, "song"))
    await nodes.stop("alice")
    await nodes.stop("sharer")
    sharer, carol = await nodes.peer("sharer"), await nodes.peer("carol")
    (result,) = await search(carol, "song")
    assert (result.path, [provider.name for provider in result.providers]) == (
        "Downloaded/song.mp3",
        ["sharer"],
    )
    assert sharer.library.rescans.hashed_bytes == 0
    assert (await download(carol, result.file)).state == "done"


async def test_a_partial_file_deleted_during_a_pause_leaves_no_holes(nodes):
    await nodes.peer("alice", {"big.bin": BIG}, "transfer.upload_limit=1MiB")
    bob = await nodes.peer("bob")
    job = await bob.queue.get(await only(bob, "big"), bob.downloads_folder)
    await until(lambda: transfer_views.download(bob, job).received)
    await nodes.stop("alice")
    await until(lambda: job.problem and not transfer_views.download(bob, job).sources)
    shutil.rmtree(bob.downloads_folder)
    await nodes.peer("alice")
    await until(lambda: job.state == "done")
    assert read_tree(bob.downloads_folder) == {"big.bin": BIG}


async def test_cancelling_frees_a_disk_that_is_too_full_to_note_it(nodes, monkeypatch):
    await nodes.peer("alice", {"big.bin": BIG}, "transfer.upload_limit=1MiB")
    bob, save = await nodes.peer("bob"), JobStore.save
    job = await bob.queue.get(await only(bob, "big"), bob.downloads_folder)
    await until(lambda: read_tree(bob.downloads_folder))

    def save_if_there_is_room(*arguments):
        if read_tree(bob.downloads_folder):
            raise sqlite3.OperationalError("database or disk is full")
        save(*arguments)

    monkeypatch.setattr(JobStore, "save", save_if_there_is_room)
    await bob.queue.cancel(job)
    assert not read_tree(bob.downloads_folder)
    await nodes.stop("bob")
    assert (await nodes.peer("bob")).queue.job(job.id).state == "cancelled"


async def test_a_waiting_folder_retries_only_a_few_files_at_a_time(nodes, monkeypatch):
    files = {f"{number:03}": b"%d" % number for number in range(300)}
    await nodes.peer("alice", files)
    bob, rounds, wait = await nodes.peer("bob"), [[]], runner.Runner._wait

    async def next_round(self, why, _seconds):
        rounds.append([])
        await wait(self, why, 0.01)

    with monkeypatch.context() as patch:
        patch.setattr(runner.Runner, "_wait", next_round)
        patch.setattr(
            shutil, "disk_usage", lambda _: rounds[-1].append(1) or SimpleNamespace(total=1 << 30, free=0)
        )
        job = await bob.queue.get("alice:share", bob.downloads_folder)
        await until(lambda: len(rounds) > 3)
    assert len(rounds[0]) >= len(files)
    assert max(map(len, rounds[1:])) < len(files) / 3
    await until(lambda: job.state == "done")
    assert read_tree(bob.downloads_folder / "share") == files


async def test_a_download_that_resumes_from_unsigned_pieces_ends_its_admission(nodes):
    """As after kill -9: the first ticket is left open, and a piece is on disk that has no receipt."""
    alice, bob = await nodes.peer("alice", {"big.bin": BIG}), await nodes.peer("bob")
    file = (await search(bob, "big"))[0].file
    signed, _ = await ticket_for(bob, file)
    _, piece = await exchange(
        bob.credentials.client, alice, Request(file, "content", signed, None, span(range(MIB)))
    )
    bob.downloads_folder.mkdir(exist_ok=True)
    with contextlib.closing(Partial(bob.downloads_folder, file)) as partial:
        partial.write(0, memoryview(piece))

    assert (await download(bob, file)).state == "done"
    await until(lambda: nodes.record(alice).credit > 0, "the provider's pay")
    assert (nodes.record(bob).promised, nodes.record(bob).unreceipted) == (0, MIB)
    assert nodes.record(alice).credit == pytest.approx(len(BIG) - MIB, rel=1e-3)


async def test_forgetting_an_old_failure_spares_the_pieces_of_its_next_try(nodes, monkeypatch):
    monkeypatch.setattr(queue, "ENDED_JOBS_KEPT", 1)
    data = content(3 * MIB)
    await nodes.peer("alice", {"big.bin": data, "small.txt": b"small"})
    bob = await nodes.peer("bob")
    file = (await search(bob, "big"))[0].file
    await nodes.stop("alice")
    failed = await download(bob, file, retry=False)
    Partial(failed.destination, file).path.write_bytes(data[: 2 * MIB])
    await nodes.peer("alice")
    await download(bob, (await search(bob, "small"))[0].file)

    assert (await download(bob, file)).state == "done"
    assert failed.id not in bob.queue.jobs
    assert nodes.record(bob).downloaded == MIB + len(b"small")
