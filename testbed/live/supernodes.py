"""Runs real supernodes with a scenario's rules and policy."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Mapping
from functools import partial
from pathlib import Path

from blake3 import blake3

from protocol.addresses import Address
from protocol.invites import Invite
from protocol.messages import Want
from supernode.daemon import Overrides, Supernode
from supernode.settings import NetworkSettings
from supernode.standalone import open_supernode
from testbed.live.agent_types import admission
from testbed.live.contents import Contents
from testbed.measuring.metrics import Scores
from testbed.plan import Plan, stream
from testbed.policies import policy_named, pretrust

_PATIENCE = 120.0
_POLL = 0.02


@contextlib.asynccontextmanager
async def open_scenario_supernode(
    home: Path,
    plan: Plan,
    policy: str,
    listen: Address,
    *,
    advertise: tuple[Address, ...] = (),
    clock: Callable[[], float] | None = None,
    invite: Invite | None = None,
    page: Mapping[str, object] | None = None,
) -> AsyncIterator[Supernode]:
    """Run one supernode for the scenario. `page` may hold the `ui` and `web` settings of its web page."""
    chosen = policy_named(policy, Contents(plan).rules())
    settings = NetworkSettings.model_validate(
        {
            "listen": listen,
            "advertise": advertise,
            "fairness": chosen.rules,
            "admission": admission(plan.scenario),
            **(page or {}),
        }
    )

    def sees(asker: str, provider: str) -> bool:
        """Say whether this search finds this provider.

        As in the papers, each served request finds a new random fraction `workload.found` of the providers.
        """
        asking, member = supernode.ledger.members.get(asker), supernode.ledger.members[provider]
        request = supernode.ledger.community.records[asker].served
        coin = blake3(f"{plan.seed}/{asking and asking.name}/{request}/{member.name}".encode()).digest(4)
        return int.from_bytes(coin) < plan.scenario.workload.found * 2**32

    overrides = Overrides(
        chosen,
        stream(plan.seed, "draws", home.name),
        clock,
        sees if plan.scenario.workload.found < 1 else None,
    )
    async with open_supernode(home, settings, overrides, invite=invite) as (supernode, _):
        gate = supernode.ledger.gate
        gate.folder_bytes_per_draw = Contents(plan).shrunk(gate.folder_bytes_per_draw)
        members = supernode.ledger.members
        members.watchers.append(lambda member: pretrust(chosen, plan, members[member].name, member))
        for member, entry in members.items():
            pretrust(chosen, plan, entry.name, member)
        yield supernode


class Supernodes:
    """A swarm's supernodes, numbered from 1."""

    def __init__(
        self, scratch: Path, plan: Plan, policy: str, listen: Address, clock: Callable[[], float]
    ) -> None:
        self.up: dict[int, Supernode] = {}
        self._scratch = scratch
        self._plan = plan
        self._opening = partial(open_scenario_supernode, plan=plan, policy=policy, listen=listen, clock=clock)
        self._running: dict[int, contextlib.AsyncExitStack] = {}
        self._count = plan.scenario.supernodes.count

    async def __aenter__(self) -> "Supernodes":
        try:
            await self.start(1)
            for number in range(2, self._count + 1):
                await self.start(number, self.up[1].invite_supernode())
            await self.settle(0)
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        for number in list(self._running):
            await self.stop(number)

    @property
    def any(self) -> Supernode:
        """Return a running supernode or, if none is up, the last one that ran. All have the same ledger."""
        return next(iter(self.up.values()), self._last)

    async def start(self, number: int, invite: Invite | None = None) -> None:
        self._running[number] = stack = contextlib.AsyncExitStack()
        self._last = self.up[number] = await stack.enter_async_context(
            self._opening(self._scratch / f"supernode{number}", invite=invite)
        )

    async def stop(self, number: int) -> None:
        if number in self.up:
            self._last = self.up.pop(number)
        await self._running.pop(number).aclose()

    async def invite_members(self) -> dict[str, str]:
        """Return each member's invite. Members answer for each other only if the scenario gives them the same."""
        names = [role.name for role in self._plan.roles]
        if self._plan.scenario.population.one_invite:
            return dict.fromkeys(names, str(await self.any.invite(lifetime=0)))
        return {name: str(await self.any.invite(lifetime=0)) for name in names}

    def maintain_ledger(self) -> None:
        """Expire the tickets that have run out by the scenario's clock.

        A supernode schedules this check by real time, which passes far more slowly than scenario time.
        """
        for each in self.up.values():
            each.ledger.gate.expire(each.ledger.now)

    async def count_time(self) -> None:
        """Credit the connected borrowers with the scenario time that has passed, and collect their debts."""
        for each in self.up.values():
            await each.borrowers.count_time()
            each.ledger.community.collect(each.ledger.now, each.roster.sessions)

    async def see_off(self, name: str) -> None:
        """Wait until the supernodes have noticed that a member has left, so that its time stops counting."""
        async with asyncio.timeout(_PATIENCE):
            while any(
                each.ledger.members[member].name == name
                for each in self.up.values()
                for member in each.roster.sessions
            ):
                await asyncio.sleep(_POLL)

    async def is_offered(self, file: str, asker: str) -> bool:
        """Say whether a connected member lists this file ID, other than the member named `asker`."""
        for each in self.up.values():
            (located,) = await each.catalogue.locate([Want(file=file)])
            holders = {each.catalogue.members[holding.owner] for holding in located.holdings}
            if any(each.ledger.members[one].name != asker for one in holders & each.roster.sessions.keys()):
                return True
        return False

    async def settle(self, members: int) -> None:
        """Wait until the running supernodes are linked to each other, and all see this many members
        online.
        """
        async with asyncio.timeout(_PATIENCE):
            while not all(
                len(each.topology.links) == len(self.up) - 1
                and each.charters.is_known
                and len(each.roster.online) == members
                for each in self.up.values()
            ):
                await asyncio.sleep(_POLL)


def scores(supernode: Supernode, sharing: Mapping[str, float]) -> dict[str, Scores]:
    ledger, found = supernode.ledger, {}
    for member, entry in ledger.members.items():
        if entry.name in sharing:
            seen = ledger.community.standing(member, ledger.now)
            found[entry.name] = Scores(
                seen.authenticity, seen.credibility, seen.availability, seen.involvement, sharing[entry.name]
            )
    return found
