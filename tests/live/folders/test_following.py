"""A folder's owner changes it, or is away, while it is being fetched."""

import re

import pytest

from nodekit.errors import UserError
from p2pnode.downloads.jobs import Details
from p2pnode.web.views.summary import summary
from tests.harness.folders import get, republish, snapshot
from tests.harness.meshes import find
from tests.harness.nodes import settled, until
from tests.harness.processes import MIB, content, read_tree, write_tree

SLOW = "transfer.upload_limit=64KiB"
ALBUM = {"Album/01.flac": content(2 * MIB, 1), "Album/02.flac": content(900, 2)}


async def under_way(peer, target, **options):
    job = await peer.queue.get(target, peer.downloads_folder, **options)
    await until(lambda: any(each.swarm.sources for each in peer.queue.runners[job].downloads.values()))
    return job


async def comes_to_be_done(job):
    await until(lambda: job.state != "running", "the download to end")
    assert job.state == "done", (job.problem, [item.failure for item in job.items])


@pytest.mark.parametrize("how", ["in place", "by a rename"])
async def test_files_that_are_saved_again_arrive_in_their_new_versions(network, nodes, how):
    """One is under way, one has not been started, and one has arrived already."""
    work = write_tree(nodes.share("alice") / "Work", {f"{n:02}.bin": content(MIB + 9, n) for n in range(12)})
    alice, bob = await network.peer("alice", {"Work/note": b"1"}, SLOW), await network.peer("bob")
    await get(bob, "alice:share/Work/note")
    job = await under_way(bob, "alice:share/Work")
    for name in ("00.bin", "11.bin", "note"):
        saved = work / name if how == "in place" else work / "saving"
        saved.write_bytes(content(2 * MIB, name))
        saved.rename(work / name)
    alice.limits.change(upload_limit=0)
    await comes_to_be_done(job)
    await republish(alice)
    for name in ("00.bin", "11.bin"):
        assert (bob.downloads_folder / "Work" / name).read_bytes() == content(2 * MIB, name)
    assert sorted(each.name for each in bob.downloads_folder.iterdir() if each.name != ".p2pnode-old") == [
        "Work",
        "note",
    ]
    assert read_tree(bob.downloads_folder / "Work").keys() == read_tree(work).keys()


async def test_a_search_result_that_is_saved_again_arrives_in_its_new_version(network, nodes):
    alice = await network.peer("alice", {"talk.mp4": content(4 * MIB)}, SLOW)
    bob = await network.peer("bob")
    await find(bob, "talk")
    job = await under_way(bob, "1")
    write_tree(nodes.share("alice"), {"talk.mp4": content(3 * MIB, 2)})
    alice.limits.change(upload_limit=0)
    await comes_to_be_done(job)
    assert read_tree(bob.downloads_folder) == {"talk.mp4": content(3 * MIB, 2)}


async def test_a_folder_is_queued_while_its_owner_is_off_and_arrives_on_its_return(network, nodes):
    await network.peer("alice", ALBUM)
    await network.stop("alice")
    bob = await network.peer("bob")
    job = await bob.queue.get("alice:share/Album", bob.downloads_folder, await_member=True)
    await until(lambda: re.search("is online|are offline", bob.queue.why_waiting(job)))
    await network.stop("bob")
    bob = await network.peer("bob")
    await network.peer("alice", {"Album/03.flac": b"added meanwhile"})
    await comes_to_be_done(bob.queue.job(job.id))
    assert snapshot(bob.downloads_folder / "Album") == snapshot(nodes.share("alice") / "Album")


async def test_a_name_that_no_member_has_is_an_error_where_a_supernode_can_tell(nodes):
    bob = await nodes.peer("bob")
    with pytest.raises(UserError, match="online or away"):
        await bob.queue.get("alise:share", bob.downloads_folder, await_member=True)


async def test_a_folder_goes_on_from_another_member_when_its_owner_leaves(network, nodes):
    await network.peer("alice", ALBUM, SLOW)
    bob = await network.peer("bob")
    job = await under_way(bob, "alice:share/Album")
    await network.stop("alice")
    await network.peer("carol", {f"Other name/{number}": data for number, data in enumerate(ALBUM.values())})
    await comes_to_be_done(job)
    assert snapshot(bob.downloads_folder / "Album") == snapshot(nodes.share("alice") / "Album")


async def test_a_folder_of_an_absent_owner_comes_from_those_who_have_fetched_it(nodes):
    await nodes.peer("alice", ALBUM)
    bob, carol = await nodes.peer("bob"), await nodes.peer("carol")
    await get(carol, "alice:share/Album")
    await settled(carol)
    await nodes.stop("alice")
    job = await bob.queue.get("alice:share/Album", bob.downloads_folder, details=Details())
    await comes_to_be_done(job)
    assert snapshot(bob.downloads_folder / "Album") == snapshot(nodes.share("alice") / "Album")
    assert "The owner is offline" in summary(job).lines[-1]
