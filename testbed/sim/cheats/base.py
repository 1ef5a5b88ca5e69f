"""Defines the base class of simulated cheats."""

from functools import cached_property

from fairness import Transfer
from testbed.sim.peer import SimulatedPeer


class CheatingPeer(SimulatedPeer):
    """A simulated peer with helpers for finding its accomplices and inventing transfers."""

    @cached_property
    def ring(self) -> list[SimulatedPeer]:
        """Return all peers of this peer's group, including itself."""
        group = self.member.role.group
        return [
            self.simulation.peers[role.name] for role in self.simulation.plan.roles if role.group == group
        ]

    @property
    def accomplices(self) -> list[SimulatedPeer]:
        """Return the other peers of this peer's group that are online."""
        return [peer for peer in self.ring if peer is not self and peer.online]

    def balance_of(self, member: str) -> int:
        """Return a member's balance, as its standing would show it."""
        community = self.gate.community
        return int(community.policy.balance(community, member, self.clock.now))

    def invent(self, downloader: str, provider: str, size: int) -> None:
        """Report a transfer of a made-up file of this size, if the supernode admits the download."""
        junk = f"junk of {provider}"
        if self.gate.admit(downloader, junk, size, self.clock.now).served:
            self.pretend(self.gate.issue(downloader, provider, junk, size, self.clock.now))

    def pretend(self, transfer: Transfer) -> None:
        """Sign for the whole transfer and rate it as good, although no bytes were sent."""
        self.gate.receipt(transfer, transfer.size, transfer.size, self.clock.now)
        self.gate.feedback(transfer, "good", transfer.size, self.clock.now)
