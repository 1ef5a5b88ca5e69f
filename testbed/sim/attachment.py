"""Tracks which supernode each member is connected to, as supernodes fail and recover.

Simulated supernodes share one ledger. Real ones agree within moments while they can reach each other. So the
only effect of a failure is that the supernode's members cannot make requests or be found until they have
moved to another supernode.
"""

from collections.abc import Callable

from testbed.plan import Plan, stream
from testbed.sim.clock import Clock


class Attachment:
    """Assigns members to supernodes, and calls `on_change(member, has_supernode)` on each loss or gain of
    one.
    """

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
