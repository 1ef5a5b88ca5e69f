"""Helpers for daemons that have lost their supernode."""

import asyncio
import time

from tests.harness.nodes import download, search, until
from tests.harness.processes import PATIENCE

QUICK = "mesh.patience=0.2s"


def is_connected(peers):
    """Say whether every peer can reach every other, over mesh links that both ends have accepted."""
    by_id = {peer.credentials.id: peer for peer in peers}
    reached, edge = set(), [peers[0].credentials.id]
    while edge:
        reached.add(member := edge.pop())
        linked = by_id[member].mesh.floods.neighbours.keys() & by_id.keys() - reached
        edge += [other for other in linked if member in by_id[other].mesh.floods.neighbours]
    return reached == by_id.keys()


async def lose_supernode(nodes, peers):
    await until(lambda: all(peer.mesh.handshake.dated for peer in peers), "the supernode to name hosts")
    await nodes.stop("supernode")
    await until(lambda: all(peer.mesh.mode.on_mesh for peer in peers) and is_connected(peers), "a mesh")


async def eventually(attempt, what, patience=PATIENCE):
    """Repeat `attempt` until it returns a true value, and return that value.

    Nothing signals the end of a flooded search, so on a busy machine one attempt can miss a late answer.
    """
    deadline = time.monotonic() + patience
    while not (value := await attempt()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        await asyncio.sleep(0.01)
    return value


async def find(peer, text, **filters):
    return await eventually(lambda: search(peer, text, **filters), f"{peer.name} to find {text}")


async def fetch(peer, text):
    return await download(peer, (await find(peer, text))[0].file, retry=False)
