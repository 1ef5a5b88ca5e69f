import asyncio
from random import Random
from types import SimpleNamespace

from fairness.scheduling import Scheduler
from p2pnode.uploads import slots as module
from p2pnode.uploads.slots import Slots
from tests.harness.nodes import until


async def nothing():
    pass


async def test_a_further_slot_opens_only_when_the_limit_would_go_unused(monkeypatch):
    clock, pacer = SimpleNamespace(monotonic=lambda: 0.0), SimpleNamespace(rate=1000, is_idle=False)
    monkeypatch.setattr(module, "time", clock)
    slots = Slots(8, 0, Scheduler(Random(1)), pacer)
    await slots.take("a", 2000, nothing, 1)
    second, third = (asyncio.create_task(slots.take(member, 2000, nothing, 1)) for member in "bc")
    await until(lambda: len(slots.waiting) == 2)

    clock.monotonic, pacer.is_idle = lambda: 0.5, True  # a has stopped reading
    await second
    pacer.is_idle = False
    assert len(slots.waiting) == 1
    clock.monotonic = lambda: 2.45  # b's bytes are nearly out
    await third
