"""Dates, executable bits, tags, folders and links reach the catalogue, and follow the disk."""

import os

from protocol import messages as m
from tests.harness.audio import mp3
from tests.harness.nodes import search, settled
from tests.harness.processes import write_tree

SECOND = 10**9
MOON_LANDING, SUMMER_2014 = -14_182_940 * SECOND, 1_404_216_000 * SECOND + 123


async def listed(peer, owner, extras=None):
    request = m.Browse(member=owner.credentials.id, folder="share", recursive=True, extras=extras)
    listing = await peer.uplink.request(request, m.Listing)
    return {each.path.removeprefix("share/"): each for each in (listing.extras if extras else listing.files)}


async def test_details_are_published_and_not_again_after_a_restart(nodes):
    files = {"start.sh": b"run", "lib.so.1.2": b"lib", "moon.jpg": b"moon", ".env": b"secret"}
    share = write_tree(nodes.share("alice"), files | {"song.mp3": mp3("Nina", "Blues", "Sinnerman")})
    (share / "start.sh").chmod(0o4755)
    (share / "saves").mkdir()
    (share / "lib.so.1").symlink_to("lib.so.1.2")
    (share / "out").symlink_to("../elsewhere")
    os.utime(share / "moon.jpg", ns=(0, MOON_LANDING))
    os.utime(share / "saves", ns=(0, SUMMER_2014))
    alice, bob = await nodes.peer("alice", {}), await nodes.peer("bob")

    entries, extras = await listed(bob, alice), await listed(bob, alice, extras=True)
    assert [path for path, each in entries.items() if each.executable] == ["start.sh"]
    assert entries["moon.jpg"].modified == MOON_LANDING
    assert [each.path for each in await search(bob, "nina sinnerman")] == ["share/song.mp3"]
    assert extras.keys() == {"share", "saves", "lib.so.1"}
    assert (extras["saves"].modified, extras["lib.so.1"].link) == (SUMMER_2014, "lib.so.1.2")
    assert extras["share"].left_out == 2
    assert alice.library.details(alice.library.store.at_path("share/moon.jpg")[0]) == (MOON_LANDING, None)

    await nodes.stop("alice")
    alice = await nodes.peer("alice")
    assert (alice.library.published_entries, alice.library.rescans.hashed_bytes) == (0, 0)
    assert await listed(bob, alice) == entries

    await alice.library.add(share, hidden=True)
    await settled(alice)
    assert ".env" in await listed(bob, alice)
    await alice.library.add(share, hidden=False)
    await settled(alice)
    assert (await listed(bob, alice), await listed(bob, alice, extras=True)) == (entries, extras)
