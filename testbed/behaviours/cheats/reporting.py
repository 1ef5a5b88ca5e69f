"""Cheats in what a downloader tells the supernode."""

from collections.abc import Iterable
from typing import Literal

from pydantic import Field

from protocol.limits import MAX_UNRECEIPTED
from testbed.behaviours.base import Behaviour, Fraction


class Silent(Behaviour):
    """Gives no feedback. Without `receipts` it signs none, and takes a new ticket whenever it is stopped."""

    simulated_peer = "testbed.sim.cheats.reporting:SilentPeer"
    live_agent = "testbed.live.cheats.reporting:SilentAgent"

    receipts: bool = False

    def portions(self, size: int) -> list[int]:
        """The bytes to take under each ticket, when none is signed for."""
        return [min(MAX_UNRECEIPTED, size - start) for start in range(0, size, MAX_UNRECEIPTED)]


class Accuser(Behaviour):
    """Keeps a popular file admitted, and accuses its holders under tickets that it never uses."""

    simulated_peer = "testbed.sim.cheats.reporting:AccusingPeer"
    live_agent = "testbed.live.cheats.reporting:AccusingAgent"

    by: Literal["notify", "feedback"] = "notify"
    tickets: int = Field(default=40, ge=1)  # with each request of its own
    credibility: Fraction = 0.0  # it holds back while its own is lower

    @property
    def malicious(self) -> bool:
        return True

    def victims(self, holders: Iterable[str]) -> list[str]:
        """One for each ticket. Accomplices go through them in the same order, so their votes add up."""
        ordered = sorted(holders)
        return [ordered[number % len(ordered)] for number in range(self.tickets)] if ordered else []

    def dares(self, credibility: float) -> bool:
        return credibility >= self.credibility
