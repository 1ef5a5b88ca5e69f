"""A real supernode under a scenario's rules."""

import contextlib
from collections.abc import AsyncIterator, Callable, Mapping
from pathlib import Path

from blake3 import blake3

from protocol.addresses import Address
from supernode.daemon import Seams, Supernode
from supernode.settings import NetworkSettings
from supernode.standalone import open_supernode
from testbed.live.contents import Contents
from testbed.metrics import Scores
from testbed.plan import Plan, stream
from testbed.policies import policy_named


@contextlib.asynccontextmanager
async def open_referee(
    home: Path,
    plan: Plan,
    policy: str,
    listen: Address,
    *,
    advertise: tuple[Address, ...] = (),
    clock: Callable[[], float] | None = None,
) -> AsyncIterator[Supernode]:
    chosen = policy_named(policy, Contents(plan).rules())
    settings = NetworkSettings.model_validate(
        {"listen": listen, "advertise": advertise, "fairness": chosen.rules}
    )

    def sees(asker: str, provider: str) -> bool:
        """The papers' partial searches: each served request sees a fresh random share of the providers."""
        asking, member = supernode.ledger.members[asker], supernode.ledger.members[provider]
        request = supernode.ledger.community.records[asker].served
        coin = int.from_bytes(blake3(f"{plan.seed}/{asking.name}/{request}/{member.name}".encode()).digest(4))
        return coin < plan.scenario.workload.found * 2**32

    seams = Seams(
        chosen, stream(plan.seed, "draws"), clock, sees if plan.scenario.workload.found < 1 else None
    )
    async with open_supernode(home, settings, seams) as (supernode, _):
        yield supernode


def scores(supernode: Supernode, sharing: Mapping[str, float]) -> dict[str, Scores]:
    ledger, found = supernode.ledger, {}
    for member, entry in ledger.members.items():
        if entry.name in sharing:
            seen = ledger.community.standing(member, ledger.now)
            found[entry.name] = Scores(
                seen.authenticity, seen.credibility, seen.availability, seen.involvement, sharing[entry.name]
            )
    return found
