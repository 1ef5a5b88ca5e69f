"""Simulates the cheats that appear to share files but upload nothing."""

from itertools import islice

from fairness import Transfer
from testbed.behaviours.cheats.providing import Decoy, Excuse, Farmer
from testbed.sim.cheats.base import CheatingPeer


class JunkPeer(CheatingPeer):
    def shares_something(self) -> bool:
        return True


class FarmingPeer(JunkPeer):
    def ask(self) -> None:
        listed = [peer.name for peer in self.accomplices]
        community = self.gate.community
        for _ in range(self.member.behaviour(Farmer).searches):
            # Stop before a search can be refused, because the cooldown would block the real request.
            if community.service_probability(self.name, self.clock.now) < 1:
                break
            if self.gate.search(self.name, self.clock.now).served:
                self.gate.found(self.name, ["junk"], listed)
        super().ask()


class StuffingPeer(JunkPeer):
    def join(self) -> None:
        super().join()
        self.simulation.listed_by_every_search.append(self.name)

    def leave(self) -> None:
        self.simulation.listed_by_every_search.remove(self.name)
        super().leave()


class DecoyPeer(JunkPeer):
    def offered(self) -> list[str]:
        return [*super().offered(), *islice(self.simulation.plan.files, self.member.behaviour(Decoy).claims)]

    def serves(self, transfer: Transfer) -> bool:
        return False

    def excuse(self) -> Excuse:
        return self.member.behaviour(Decoy).excuse
