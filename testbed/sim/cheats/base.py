"""What the cheats' peers have in common."""

from functools import cached_property

from fairness import Transfer
from testbed.sim.peer import SimulatedPeer


class CheatingPeer(SimulatedPeer):
    @cached_property
    def ring(self) -> list[SimulatedPeer]:
        """This peer's group, itself included."""
        group = self.member.role.group
        return [
            self.simulation.peers[role.name] for role in self.simulation.plan.roles if role.group == group
        ]

    @property
    def accomplices(self) -> list[SimulatedPeer]:
        """Those that are online."""
        return [peer for peer in self.ring if peer is not self and peer.online]

    def balance_of(self, member: str) -> int:
        """As its standing shows it."""
        community = self.gate.community
        return int(community.policy.balance(community, member, self.clock.now))

    def invent(self, downloader: str, provider: str, size: int) -> None:
        """Have a file of the provider's junk admitted, and sign for it without moving a byte."""
        junk = f"junk of {provider}"
        if self.gate.admit(downloader, junk, size, self.clock.now).served:
            self.pretend(self.gate.issue(downloader, provider, junk, size, self.clock.now))

    def pretend(self, transfer: Transfer) -> None:
        self.gate.receipt(transfer, transfer.size, transfer.size, self.clock.now)
        self.gate.feedback(transfer, "good", transfer.size, self.clock.now)
