"""Cheats in which a downloader withholds reports from the supernode, or sends false ones."""

from collections.abc import Iterable
from typing import Literal

from pydantic import Field

from protocol.limits import MAX_UNRECEIPTED
from testbed.behaviours.base import Behaviour, Fraction


class Silent(Behaviour):
    """Never rates a download.

    Unless `receipts` is true, it signs no receipts either. The provider then stops sending after a while, and
    the member carries on under a new ticket.
    """

    simulated_peer = "testbed.sim.cheats.reporting:SilentPeer"
    live_agent = "testbed.live.cheats.reporting:SilentAgent"

    receipts: bool = False

    def portions(self, size: int) -> list[int]:
        """Split a file's size into the largest portions that a provider sends without a receipt."""
        return [min(MAX_UNRECEIPTED, size - start) for start in range(0, size, MAX_UNRECEIPTED)]


class Accuser(Behaviour):
    """Gets tickets for a popular file, never uses them, and accuses the providers named in them.

    `by` chooses the accusation: a Notify, or a bad rating.
    """

    simulated_peer = "testbed.sim.cheats.reporting:AccusingPeer"
    live_agent = "testbed.live.cheats.reporting:AccusingAgent"

    by: Literal["notify", "feedback"] = "notify"
    tickets: int = Field(default=40, ge=1)  # accusations to make before each real request
    credibility: Fraction = 0.0  # it stops accusing while its own credibility is below this

    @property
    def malicious(self) -> bool:
        return True

    def victims(self, holders: Iterable[str]) -> list[str]:
        """Return one provider to accuse for each ticket.

        All accomplices use the same order, so that their votes fall on the same providers.
        """
        ordered = sorted(holders)
        return [ordered[number % len(ordered)] for number in range(self.tickets)] if ordered else []

    def dares(self, credibility: float) -> bool:
        return credibility >= self.credibility
