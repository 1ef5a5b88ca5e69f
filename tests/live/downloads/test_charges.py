"""Only bytes that were sent are charged: after a cancel, without receipts, and when the file does not fit."""

import pytest

from p2pnode.drives.destination import Destination
from protocol.limits import MAX_UNRECEIPTED
from protocol.transfers import Request, span
from tests.harness.nodes import download, exchange, search, standing, ticket_for, until
from tests.harness.processes import MIB, content, read_tree, under, wait_until

SIZE = 40 * MIB
FILM = {"film.bin": content(SIZE)}
TIGHT = "fairness.lending=false", "fairness.allowance=36MiB", "fairness.circle=0"
SLOW = "transfer.upload_limit=2MiB"


async def begun(nodes, bob):
    job = await bob.queue.get((await search(bob, "film"))[0].file, bob.downloads_folder)
    await until(lambda: nodes.record(bob).downloaded, "a first receipt")
    assert (await standing(bob)).service_probability == 0
    return job


def sent_by(*providers):
    return sum(upload.sent for provider in providers for upload in provider.tickets.uploads.values())


@pytest.mark.parametrize("policy", ["default", "paper"])
async def test_after_a_cancel_only_what_was_sent_counts(nodes, policy):
    await nodes.start_supernode(*TIGHT, f"fairness.policy={policy}")
    providers = [await nodes.peer(name, FILM, SLOW) for name in ("alice", "carol")]
    bob = await nodes.peer("bob")
    await bob.queue.cancel(await begun(nodes, bob))
    await until(lambda: not nodes.record(bob).promised, "the tickets to be closed")
    assert 0 < nodes.record(bob).charged == sent_by(*providers) < SIZE
    assert await search(bob, "film")


async def test_a_provider_that_has_restarted_closes_the_ticket_of_its_earlier_run(nodes):
    await nodes.start_supernode(*TIGHT)
    alice, bob = await nodes.peer("alice", FILM, SLOW), await nodes.peer("bob")
    job = await begun(nodes, bob)
    await nodes.stop("alice")
    await bob.queue.cancel(job)
    told = await standing(bob)
    assert any("were given up" in line for line in told.explanation)
    assert told.advice == ["Wait until the downloads that were given up stop counting: that is enough."]

    await nodes.peer("alice", FILM)
    await until(lambda: not nodes.record(bob).promised, "the ticket to be closed")
    assert nodes.record(bob).charged == sent_by(alice)


async def test_a_download_that_was_paused_before_a_restart_is_released_by_a_cancel(nodes):
    await nodes.start_supernode(*TIGHT)
    await nodes.peer("alice", FILM, SLOW)
    bob = await nodes.peer("bob")
    job = await begun(nodes, bob)
    await bob.queue.pause(job)
    await nodes.stop("bob")
    bob = await nodes.peer("bob")
    assert nodes.record(bob).promised
    await bob.queue.cancel(bob.queue.job(job.id))
    await until(lambda: not nodes.record(bob).promised, "the release")


async def test_one_request_stays_within_32_mib_and_unsigned_bytes_count_once(nodes):
    await nodes.start_supernode("fairness.allowance=100MiB")
    alice, bob = await nodes.peer("alice", FILM), await nodes.peer("bob")
    file = (await search(bob, "film"))[0].file
    (ticket, _), context = await ticket_for(bob, file), bob.credentials.client
    assert await exchange(context, alice, Request(file, "content", ticket)) == (402, b"")
    status, _ = await exchange(context, alice, Request(file, "content", ticket, span=span(range(32 * MIB))))
    assert status == 206
    await until(lambda: nodes.record(bob).unreceipted == MAX_UNRECEIPTED, "the provider's report")
    assert (await standing(bob)).balance == pytest.approx(60 * MIB, rel=1e-3)


@pytest.mark.parametrize("size", [1000, 3 * MIB, SIZE])
async def test_a_full_disk_is_found_before_any_content_and_waiting_takes_no_tickets(nodes, monkeypatch, size):
    asked, free = [], 500
    monkeypatch.setattr(Destination, "lacking", lambda _, size, __: asked.append(size) or max(size - free, 0))
    alice, bob = await nodes.peer("alice", {"film.bin": content(size)}), await nodes.peer("bob")
    file = (await search(bob, "film"))[0].file
    job = await bob.queue.get(file, bob.downloads_folder)
    await until(lambda: asked.count(size) >= 4 and not nodes.record(bob).promised, "several tries")
    assert "is full" in job.problem
    assert (len(alice.tickets.uploads), sent_by(alice), nodes.record(bob).charged) == (1, 0, 0)

    free = size
    assert (await download(bob, file)).state == "done"
    assert read_tree(bob.downloads_folder) == {"film.bin": content(size)}


def test_a_file_that_is_too_large_for_the_drive_is_refused_with_nothing_charged(lan):
    lan.supernode()
    alice = lan.peer("alice", FILM)
    bob = lan.peer("bob", prefix=under("prlimit", f"--fsize={SIZE - 1}"))
    before = bob.standing()["balance"]
    job = bob.finish(bob.queue(wait_until(lambda: bob.search("film"))[0]["id"]))
    assert job["state"] == "failed"
    assert "a file of 40.0 MiB is too large for the drive" in job["problem"]
    assert (bob.standing()["balance"], alice.standing()["uploaded"]) == (before, 0)
