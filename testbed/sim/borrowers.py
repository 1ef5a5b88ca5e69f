"""Follows which borrowed files the members share, and counts the time for which they do, as a supernode does."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from testbed.sim.peer import SimulatedPeer
    from testbed.sim.simulation import Simulation

_ROUNDS_IN_A_TERM = 24


class Borrowers:
    """Keeps the loans up to date. Under a policy that does not lend, it does nothing."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._community = simulation.community
        self._clock = simulation.clock
        self._counted: dict[str, float] = {}  # until when each member's time online has been counted
        if self._community.policy.lends:
            self._clock.after(0, self._round)

    def review(self, peer: SimulatedPeer) -> None:
        """Count a connected peer's time since its last review, and then note which files it lists now."""
        name, now = peer.name, self._clock.now
        seconds, self._counted[name] = now - self._counted.get(name, now), now
        if name in self._community.lending.borrowers:
            if seconds:
                self._community.work_off(name, seconds, now)
            self._community.review_loans(name, peer.listed, now)

    def disconnect(self, peer: SimulatedPeer) -> None:
        """Count the peer's time up to now. Its loans stay as they are until it is back."""
        self.review(peer)
        del self._counted[peer.name]

    def _round(self) -> None:
        for name in sorted(self._counted.keys() & self._community.lending.borrowers):
            self.review(self._simulation.peers[name])
        self._simulation.gate.expire(self._clock.now)
        self._community.collect(self._clock.now)
        self._clock.after(self._community.rules.loan_term / _ROUNDS_IN_A_TERM, self._round)
