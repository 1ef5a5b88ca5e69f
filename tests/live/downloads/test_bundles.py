"""A folder of small files: few tickets, and every promise that holds for single files."""

import contextlib
import errno
import os
import sqlite3

import pytest

from p2pnode.conduct import Conduct
from p2pnode.downloads import bundler
from protocol import messages as m
from protocol.bundles import Bundle
from protocol.transfers import Request
from tests.harness.nodes import download, exchange, search, settled, until
from tests.harness.processes import MIB, content, read_tree, wait_until, write_tree

FILES = {f"d{n % 3}/file{n}x.txt": content(1000 + n) for n in range(100)}
SIZE = sum(map(len, FILES.values()))


def arrived(peer):
    return read_tree(peer.downloads_folder / "share")


async def test_a_folder_takes_few_tickets_and_every_byte_is_paid_for(nodes):
    await nodes.start_supernode("fairness.lending=false")
    odd = {"big.bin": content(2 * MIB), "empty": b"", "twin.txt": FILES["d0/file0x.txt"]}
    alice, bob = await nodes.peer("alice", FILES | odd), await nodes.peer("bob")
    mine = {"d1/file1x.txt": b"mine", "d2/file2x.txt": FILES["d2/file2x.txt"]}
    write_tree(bob.downloads_folder / "share", mine)
    assert (await download(bob, "alice:share")).state == "done"

    assert read_tree(bob.downloads_folder) == {
        f"share/{name}": data
        for name, data in (FILES | odd | mine | {"d1/file1x (2).txt": FILES["d1/file1x.txt"]}).items()
    }
    fetched = SIZE + 2 * MIB - len(mine["d2/file2x.txt"])
    await until(lambda: nodes.record(alice).credit == pytest.approx(fetched, rel=1e-4), "the provider's pay")
    record = nodes.record(bob)
    assert (record.downloaded, record.served, record.feedbacks, record.promised) == (fetched, 1, 3, 0)

    await settled(bob)
    await nodes.stop("alice")
    carol = await nodes.peer("carol")
    assert (await download(carol, "bob:Downloaded/share")).state == "done"
    assert arrived(carol) == FILES | odd


async def test_a_fake_in_a_bundle_is_marked_and_its_neighbours_are_not(nodes):
    alice, bob, carol = await nodes.peer("alice", FILES), await nodes.peer("bob"), await nodes.peer("carol")
    await download(bob, "alice:share")
    first, second = [(await search(carol, f"file{n}x"))[0].file for n in (7, 8)]

    async def marked():
        assert await bob.reports.flush()
        return {result.file for result in await search(carol, "txt") if result.rated_fake}

    assert bob.rate(first, is_fake=True) == bob.rate(second, is_fake=True) == 1
    assert (await marked(), nodes.record(alice).bad_uploads) == ({first, second}, SIZE)
    bob.rate(first, is_fake=False)
    assert (await marked(), nodes.record(alice).bad_uploads) == ({second}, SIZE)
    bob.rate(second, is_fake=False)
    assert (await marked(), nodes.record(alice).good_uploads) == (set(), SIZE)


async def test_good_ratings_of_a_file_in_a_bundle_outweigh_a_slander(nodes):
    await nodes.peer("alice", FILES)
    raters = [await nodes.peer(f"rater{n}", None, "shares.downloads=false") for n in range(4)]
    file, marks = (await search(raters[0], "file7x"))[0].file, []
    for rater in raters:
        await download(rater, "alice:share")
    for rater in raters:
        rater.rate(file, is_fake=rater is raters[0])
        assert await rater.reports.flush()
        marks.append((await search(rater, "file7x"))[0].rated_fake)
    assert (marks[0], marks[-1]) == (1, 0)


async def test_a_file_that_cannot_be_saved_costs_nobody_a_second_copy(nodes, monkeypatch):
    def link(source, target, link=os.link):  # root could write to any folder
        if "/d0/" in str(target):
            raise PermissionError(errno.EACCES, "Permission denied")
        link(source, target)

    await nodes.peer("alice", FILES)
    bob = await nodes.peer("bob")
    monkeypatch.setattr(os, "link", link)
    assert (await download(bob, "alice:share")).problem == "34 of 100 files failed"
    assert (len(arrived(bob)), nodes.record(bob).downloaded) == (66, SIZE)


async def test_our_own_rate_limit_is_no_trickle(nodes, monkeypatch):
    monkeypatch.setattr(bundler, "_TRICKLE", MIB)
    await nodes.peer("alice", FILES)
    bob = await nodes.peer("bob", None, "transfer.download_limit=20kB", "transfer.stall_timeout=4s")
    assert (await download(bob, "alice:share")).state == "done"
    assert (nodes.record(bob).charged, nodes.record(bob).feedbacks) == (SIZE, 1)


@pytest.mark.parametrize("lending", [True, False])
async def test_a_bundle_does_not_outrun_the_allowance(nodes, lending):
    await nodes.start_supernode("fairness.allowance=20kB", f"fairness.lending={lending}")
    await nodes.peer("alice", FILES)
    bob = await nodes.peer("bob", None, "shares.downloads=false")
    assert (await download(bob, "alice:share", retry=False)).state == "refused"
    assert 19_000 < nodes.record(bob).downloaded < 21_200


async def test_a_vanished_file_fails_alone_an_edited_one_arrives_and_neither_costs_reputation(nodes):
    alice, bob = await nodes.peer("alice", FILES), await nodes.peer("bob")
    (nodes.share("alice") / "d0/file9x.txt").unlink()
    edited = nodes.share("alice") / "d1/file4x.txt"
    times = edited.stat()
    edited.write_bytes(bytes(times.st_size))
    os.utime(edited, ns=(times.st_atime_ns, times.st_mtime_ns))

    assert (await download(bob, "alice:share")).problem == "1 of 100 files failed"
    assert arrived(bob) == read_tree(nodes.share("alice"))
    assert (nodes.record(alice).bad_uploads, nodes.record(alice).notifies, nodes.record(bob).promised) == (
        0,
        0,
        0,
    )


async def test_a_corrupt_file_costs_its_sender_and_comes_from_another(nodes):
    class Spoiling(Conduct):
        def outgoing(self, ticket, piece):
            return memoryview(bytes(piece[:-1]) + bytes([piece[-1] ^ 1]))

    bad, bob = await nodes.peer("bad", FILES, conduct=Spoiling()), await nodes.peer("bob")
    assert (await download(bob, "bad:share")).problem == "1 of 100 files failed"
    assert nodes.record(bad).bad_uploads >= SIZE
    await nodes.peer("good", FILES)
    assert (await download(bob, "bad:share")).state == "done"
    assert arrived(bob) == FILES


async def test_a_ticket_for_a_bundle_buys_that_bundle_once(nodes):
    alice, bob = (
        await nodes.peer("alice", {"a.txt": b"aa", "b.txt": b"b", "c.txt": b"c"}),
        await nodes.peer("bob"),
    )
    a, b, c = [
        (each.file, each.size) for each in sorted(await search(bob, "txt"), key=lambda each: each.path)
    ]
    bundle, other, invented = Bundle.of([a, b]), Bundle.of([a, c]), Bundle.of([a, (b[0], 2)])
    wants = [
        m.Want(file=bundle.id, size=3, bundle=bundle.manifest),
        m.Want(file=bundle.id, size=3, bundle=other.manifest),
        m.Want(file=invented.id, size=4, bundle=invented.manifest),
    ]
    grants = (await bob.uplink.request(m.TicketRequest(wants=wants), m.Tickets)).grants
    assert [grant.outcome for grant in grants] == ["granted", "unknown", "unknown"]
    signed, context = grants[0].sources[0].ticket, bob.credentials.client
    for request, answer in [
        (Request(bundle.id, "content", signed, bundle=other), (400, b"")),
        (Request(other.id, "content", signed, bundle=other), (401, b"")),
        (Request(bundle.id, "content", signed), (410, b"")),
        (Request(bundle.id, "content", signed, bundle=bundle), (200, b"aab")),
        (Request(bundle.id, "content", signed, bundle=bundle), (401, b"")),
    ]:
        assert await exchange(context, alice, request) == answer


def test_a_bundle_that_a_crash_cuts_short_is_released(lan):
    alice = lan.peer("alice", FILES, "transfer.upload_limit=10kB")
    bob = lan.peer("bob")
    job = bob.queue("alice:share")
    wait_until(lambda: any(source["received"] for source in bob.progress(job)["sources"]))
    bob.end()
    alice.api.post("/limits", upload_limit=0)
    assert bob.start().ready().finish(job)["state"] == "done"
    assert read_tree(bob.home / "downloads/share") == FILES
    with contextlib.closing(sqlite3.connect(alice.home / "supernode/ledger.db")) as ledger:
        unreleased = "SELECT value FROM facts WHERE value LIKE '%remaining%' AND value NOT LIKE '%released%'"
        wait_until(lambda: not ledger.execute(unreleased).fetchall(), "the first bundle's release")
