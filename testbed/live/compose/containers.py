"""Runs one supernode or member of a scenario in a container, in real time.

All containers share one folder, called the board. The first supernode writes its invites there, and each
member appends its outcomes to a file of its own there.
"""

import asyncio
import contextlib
import dataclasses
import json
import logging
import time
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from nodekit.errors import UsageError, UserError
from nodekit.storage.home import write_private
from protocol.addresses import Address
from protocol.invites import Invite
from supernode.web.views import member_views
from testbed.live import table
from testbed.live.agent import Agent, Teammates
from testbed.live.agent_types import agent_class
from testbed.live.supernodes import open_scenario_supernode
from testbed.measuring.metrics import Collector, Measurement
from testbed.outcome import Outcome
from testbed.plan import Plan
from testbed.policies import policy_named
from testbed.timeline import member_timeline

log = logging.getLogger(__name__)

_INVITE_FILE = "invite"
_SUPERNODE_INVITE_FILE = "supernode-invite"
_OUTCOMES_SUFFIX = ".outcomes"
_TABLE_INTERVAL = 15.0
_RETRY = 1.0


async def _wait_for_invite(file: Path) -> Invite:
    """Wait until the first supernode has written this invite file, and return the invite."""
    while not file.exists():
        await asyncio.sleep(_RETRY)
    return Invite.parse(file.read_text())


async def run_supernode(
    plan: Plan,
    home: Path,
    board: Path,
    listen: Address,
    advertise: tuple[Address, ...],
    *,
    is_second: bool,
    page: Mapping[str, object],
) -> None:
    invite = await _wait_for_invite(board / _SUPERNODE_INVITE_FILE) if is_second else None
    policy = plan.scenario.policies[0]
    async with open_scenario_supernode(
        home, plan, policy, listen, advertise=advertise, invite=invite, page=page
    ) as supernode:
        if not is_second:
            board.mkdir(parents=True, exist_ok=True)
            if not supernode.topology.others:
                write_private(board / _SUPERNODE_INVITE_FILE, str(supernode.invite_supernode()).encode())
            write_private(board / _INVITE_FILE, str(await supernode.invite(lifetime=0)).encode())
        while True:
            await asyncio.sleep(_TABLE_INTERVAL)
            if rows := table.group_rows(view.model_dump() for view in member_views(supernode)):
                table.show(rows, reasons=False)


@contextlib.contextmanager
def _free_number(homes: Path, group: str) -> Iterator[int]:
    """Lock and yield the lowest member number of the group that no other container is using.

    A group's containers share one volume. The number selects a home on it, and so the member's identity.
    """
    homes.mkdir(parents=True, exist_ok=True)
    for number in count(1):
        lock = FileLock(homes / f"{group}-{number}.lock", timeout=0)
        with contextlib.suppress(Timeout):
            lock.acquire()
            break
    try:
        yield number
    finally:
        lock.release()


async def run_member(
    plan: Plan, group: str, homes: Path, board: Path, listen: Address, link: Path | None
) -> None:
    if group not in plan.scenario.groups:
        raise UsageError(f"the scenario has no group {group!r}; it has {', '.join(plan.scenario.groups)}")
    invite = await _wait_for_invite(board / _INVITE_FILE)
    with _free_number(homes, group) as number:
        role = plan.role(group, number)
        teammates = Teammates(
            [], policy_named(plan.scenario.policies[0], plan.scenario.fairness).keeps_credit
        )
        agent = agent_class(plan.scenario, group)(plan, role, homes / role.name, invite, listen, teammates)
        if link:
            link.unlink(missing_ok=True)
            link.symlink_to(agent.home)
        outcome_log = board / f"{role.name}{_OUTCOMES_SUFFIX}"
        outcome_log.touch()
        room = plan.scenario.workload.requests - len(outcome_log.read_bytes().splitlines())
        began = time.monotonic()
        try:
            for due, action in _agenda(agent):
                await asyncio.sleep(began + due - time.monotonic())
                for outcome in await agent.act(due, action):
                    log.info("%s asked for %s: %s", role.name, outcome.file, outcome.result)
                    if (room := room - 1) >= 0:
                        with outcome_log.open("a") as file:
                            print(json.dumps(dataclasses.asdict(outcome) | {"time": time.time()}), file=file)
        finally:
            await agent.leave()


def _agenda(agent: Agent) -> Iterator[tuple[float, str]]:
    for due, _, action in member_timeline(agent.plan, agent.member.name):
        while agent.alarm is not None and agent.alarm <= due:
            yield agent.alarm, "wake"
        yield due, action


def measure(plan: Plan, board: Path) -> Measurement:
    """Compute the metrics of the first `workload.requests` requests, or of all so far if there are fewer."""
    roles, outcomes = [], []
    for outcome_log in sorted(board.glob(f"*{_OUTCOMES_SUFFIX}")):
        group, _, number = outcome_log.stem.rpartition("-")
        if group in plan.scenario.groups:
            roles.append(plan.role(group, int(number)))
            for line in outcome_log.read_text().splitlines():
                # the line is still being written, or its writer was killed
                with contextlib.suppress(ValueError):
                    outcomes.append(Outcome(**json.loads(line)))
    if not outcomes:
        raise UserError(f"no member has made a request yet, according to {board}")
    outcomes.sort(key=lambda outcome: outcome.time)
    counted = outcomes[: plan.scenario.workload.requests]
    collector = Collector(roles, len(counted), files=plan.files)
    for outcome in counted:
        provider = outcome.provider if outcome.provider in collector.tallies else None
        collector.add(dataclasses.replace(outcome, time=outcome.time - counted[0].time, provider=provider))
    return collector.measurement()
