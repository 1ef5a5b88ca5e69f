"""Simulates the cheats that withhold reports or accuse providers falsely."""

from functools import cached_property

from testbed.behaviours.cheats.reporting import Accuser, Silent
from testbed.plan import File
from testbed.sim.cheats.base import CheatingPeer
from testbed.sim.peer import Download


class SilentPeer(CheatingPeer):
    def sign_receipt(self, download: Download, received: int) -> None:
        silent, file = self.member.behaviour(Silent), download.file
        if silent.receipts:
            super().sign_receipt(download, received)
            return
        for portion in silent.portions(received):
            self.gate.receipt(self.ticket(file, download.provider.name), 0, portion, self.clock.now)
        self.give_up(file)
        self.simulation.expire_tickets_later()

    def give_feedback(self, download: Download) -> None:
        pass


class AccusingPeer(CheatingPeer):
    @cached_property
    def _bait(self) -> File | None:
        return self.member.want_most_popular()

    def ask(self) -> None:
        if self._bait:
            self._accuse(self._bait)
        super().ask()

    def _accuse(self, bait: File) -> None:
        accuser, community, now = self.member.behaviour(Accuser), self.gate.community, self.clock.now
        ring = {peer.name for peer in self.ring}
        victims = accuser.victims(
            each for each in self.simulation.index.search(bait.name) if each not in ring
        )
        if not victims or not self.gate.admit(self.name, bait.name, bait.size, now).served:
            return
        for victim in victims:
            if not accuser.dares(community.policy.credibility(community, self.name)):
                break
            transfer = self.ticket(bait, victim)
            community.credit_offer(victim)
            if accuser.by == "notify":
                community.notify(transfer, now)
            else:
                self.gate.feedback(transfer, "bad", 1, now)
        self.simulation.expire_tickets_later()
