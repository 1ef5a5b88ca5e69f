"""Runs a trial on real daemons on loopback.

Events start in the timeline's order, as fast as the daemons can handle them, and the supernodes' clock is set
to the scenario's time. So a scenario that covers days runs in minutes, and cooldowns still last the right
amount of scenario time.
"""

import contextlib
import math
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from nodekit.daemon.process import run_until_signalled, start_logging
from nodekit.errors import UserError
from supernode.web.views import member_views
from testbed.experiments.experiment import Trial
from testbed.experiments.workers import cores
from testbed.live.agent_group import AgentHost, Setup
from testbed.live.contents import is_paced
from testbed.live.driving.driver import Driver
from testbed.live.driving.host import Host
from testbed.live.driving.paced import PacedDriver
from testbed.live.driving.progress import showing_progress
from testbed.live.table import GroupRow, group_rows
from testbed.loading import with_supernode
from testbed.measuring.metrics import Measurement
from testbed.plan import Plan
from testbed.timeline import Event

MAX_MEMBERS = 2000  # each member uses a few threads, a dozen file descriptors and about 2 MiB
_MEMBERS_PER_HOST = 16  # a further process is started only for each this many members, up to one per core

Hosting = Callable[[Setup, Path], contextlib.AbstractAsyncContextManager[AgentHost]]


class Played(NamedTuple):
    measurement: Measurement
    groups: list[GroupRow]


def play_all(trials: Sequence[Trial]) -> list[Played]:
    """Run the trials one after another. On Ctrl-C or SIGTERM, clean up and raise KeyboardInterrupt."""

    async def main() -> list[Played]:
        played = []
        for trial in trials:
            with showing_progress(trial) as on_event:
                played.append(await play(trial, on_event))
        return played

    start_logging("error")
    if (played := run_until_signalled(main)) is None:
        raise KeyboardInterrupt
    return played


async def play(trial: Trial, on_event: Callable[[Event], None], hosting: Hosting = Host.started) -> Played:
    plan = Plan(with_supernode(trial.scenario), trial.seed)
    if len(plan.roles) > MAX_MEMBERS:
        raise UserError(f"a live swarm holds at most {MAX_MEMBERS:,} members; use 'sim' for more")
    async with contextlib.AsyncExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="p2ptestbed-")))
        driver = (PacedDriver if is_paced(plan.scenario) else Driver)(plan, scratch, trial.policy, on_event)
        supernodes = await stack.enter_async_context(driver.supernodes)
        keeps_credit = supernodes.any.ledger.community.policy.keeps_credit
        setup = Setup(plan.scenario, plan.seed, await supernodes.invite_members(), keeps_credit)
        count = min(cores(), math.ceil(len(plan.roles) / _MEMBERS_PER_HOST))
        hosts = [await stack.enter_async_context(hosting(setup, scratch)) for _ in range(count)]
        stack.push_async_callback(driver.abandon)
        await driver.run(hosts)
        members = [view.model_dump() for view in member_views(supernodes.any)]
        return Played(driver.collector.measurement(), group_rows(members))
