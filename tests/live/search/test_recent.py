"""What is new, and what is fetched most."""

import json

from tests.harness.folders import get, republish
from tests.harness.meshes import eventually
from tests.harness.nodes import settled
from tests.harness.processes import write_tree


def album(name, tracks=2):
    return {f"{name}/{number}.flac": f"{name} {number}".encode() for number in range(tracks)}


async def recent(peer):
    return (await peer.finder.recent(numbered=True))[0]


async def newest(peer, wanted):
    """Wait until the newest folder is `wanted`, and return the paths of all that are new."""

    async def paths():
        listed = [each.path for each in (await recent(peer)).new]
        return listed if listed[:1] == [wanted] else None

    return await eventually(paths, f"{wanted} to be the newest")


async def test_a_huge_share_and_sharing_again_do_not_flood_what_is_new(network, nodes):
    alice = await network.peer("alice", album("Old"))
    many = {path: data for number in range(60) for path, data in album(f"Hoard {number}").items()}
    hoarder = await network.peer("hoarder", many)
    bob = await network.peer("bob")
    write_tree(nodes.share("alice"), album("Fresh"))
    await republish(alice)
    before = await newest(bob, "share/Fresh")
    assert (len(before), before[-1]) == (5, "share/Old")

    await hoarder.library.remove("share", nodes.share("hoarder"))
    await settled(hoarder)
    await hoarder.library.add(nodes.share("hoarder").rename(nodes.folder / "again"))
    await network.stop("hoarder")
    await network.peer("hoarder")
    after = await newest(bob, "share/Fresh")
    assert len(after) <= 5


async def test_what_is_fetched_most_is_counted_by_member_and_names_no_fetcher(network):
    await network.peer("alice", album("Hit", 9) | album("Liked", 30) | album("Ignored"))
    fans = [await network.peer(name) for name in ("fan1", "fan2")]
    bob = await network.peer("bob")
    for fan, name in ((fans[0], "Liked"), (fans[0], "Hit"), (fans[1], "Hit")):
        await get(fan, f"alice:share/{name}")
        await settled(fan)

    async def counted():
        lists = await recent(bob)
        return [(each.path, each.fetchers) for each in lists.popular] == [
            ("share/Hit", 2),
            ("share/Liked", 1),
        ]

    await eventually(counted, "the fetches to be counted")
    lists = await recent(bob)
    text = json.dumps(lists.model_dump(), default=str)
    assert not [fan for fan in fans if fan.name in text or fan.credentials.id in text]
    assert (await get(bob, str(len(lists.new) + 1))).added == 9


async def test_a_file_that_is_unlisted_while_it_is_saved_does_not_come_back_as_new(network, nodes):
    alice, bob = await network.peer("alice", album("Notes")), await network.peer("bob")
    await newest(bob, "share/Notes")
    write_tree(nodes.share("alice"), album("Fresh"))
    (nodes.share("alice") / "Notes/0.flac").unlink()
    await republish(alice)
    await newest(bob, "share/Fresh")
    write_tree(nodes.share("alice"), {"Notes/0.flac": b"edited"})
    await republish(alice)

    async def with_the_edit():
        new = (await recent(bob)).new
        return all(each.files == 2 for each in new) and [each.path for each in new]

    assert await eventually(with_the_edit, "the edit") == ["share/Fresh", "share/Notes"]
