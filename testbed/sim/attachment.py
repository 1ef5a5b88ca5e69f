"""Which members have a supernode.

The supernodes share one set of books here, as real ones do within moments while they can reach each other.
So a failure shows only in that its members cannot ask or be found until they have moved to another.
"""

from collections.abc import Callable

from testbed.plan import Plan, stream
from testbed.sim.clock import Clock


class Attachment:
    """`on_change` is told a member, and whether it has a supernode now."""

    def __init__(self, plan: Plan, clock: Clock, on_change: Callable[[str, bool], None]) -> None:
        self._settings = plan.scenario.supernodes
        self._clock = clock
        self._on_change = on_change
        self._rng = stream(plan.seed, "supernodes")
        self._up = list(range(1, self._settings.count + 1))
        self._at: dict[str, int | None] = {role.name: self._rng.choice(self._up) for role in plan.roles}

    def fail(self, supernode: int) -> None:
        self._up.remove(supernode)
        for member in [member for member, at in self._at.items() if at == supernode]:
            self._at[member] = None
            self._on_change(member, False)
        self._clock.after(self._settings.failover, self._move)

    def recover(self, supernode: int) -> None:
        self._up.append(supernode)
        self._clock.after(self._settings.failover, self._move)

    def _move(self) -> None:
        for member in [member for member, at in self._at.items() if at is None and self._up]:
            self._at[member] = self._rng.choice(self._up)
            self._on_change(member, True)
