"""Lending on running daemons, with sizes a thousandth of those on a real LAN."""

import asyncio

from tests.harness.nodes import download, standing, until
from tests.harness.processes import content

MB = 1_000_000


async def test_smoke(nodes):
    await nodes.start_supernode("fairness.allowance=8MB", "fairness.loan_term=3s")
    await nodes.peer("alice", {"game": content(60 * MB), "game2": content(32 * MB, 2)})
    bob = await nodes.peer("bob")
    for name in ("game", "game2"):
        assert (await download(bob, f"alice:share/{name}")).state == "done"
        print(await standing(bob), nodes.supernode.ledger.community.loans)
    await until(lambda: not nodes.supernode.ledger.community.loans)
    print(await standing(bob))
