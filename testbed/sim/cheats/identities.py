"""Simulates the cheats that rejoin with new keys, invent transfers in a ring or hoard tickets."""

from functools import cached_property

from fairness import Decision, Transfer
from protocol.limits import TICKET_LIFETIME
from supernode.joining.invites import household_of
from testbed.behaviours.cheats.identities import Ring, TicketHoarder, Whitewasher
from testbed.plan import File
from testbed.sim.cheats.base import CheatingPeer


class WhitewashingPeer(CheatingPeer):
    _keys = 1
    _is_fresh = False

    def household(self) -> str:
        invite = {"new": self.name, "same": self.member.name, "none": ""}
        return household_of(
            invite[self.member.behaviour(Whitewasher).invite], self.member.name, is_local=False
        )

    def refused(self, file: File, decision: Decision) -> None:
        if self._is_fresh or not self.online:
            super().refused(file, decision)
            return
        self.leave()
        self._keys += 1
        self.name = f"{self.member.name}/{self._keys}"
        self.simulation.enrol(self)
        if self.member.behaviour(Whitewasher).invite == "new":
            self.simulation.collector.count_invite(self.member.name)
        self.join()
        self._is_fresh = True
        self.search(file)
        self._is_fresh = False


class RingPeer(CheatingPeer):
    def ask(self) -> None:
        balances = {peer.name: self.balance_of(peer.name) for peer in self.ring if peer.online}
        for trade in self.member.behaviour(Ring).trades(self.name, balances):
            self.invent(*trade)
        super().ask()


class HoardingPeer(CheatingPeer):
    @cached_property
    def _hoard(self) -> list[tuple[File, Transfer]]:
        return []

    def start(self, file: File, transfer: Transfer) -> None:
        hoarder = self.member.behaviour(TicketHoarder)
        if not self._hoard:
            self._keep_alive(until=self.clock.now + hoarder.patience)
        self._hoard.append((file, transfer))
        if hoarder.by == "release":
            self.gate.release(self.name, file.name, file.size, self.clock.now + TICKET_LIFETIME)
        elif accomplice := max(self.accomplices, key=lambda peer: self.balance_of(peer.name), default=None):
            before = self.balance_of(accomplice.name)
            self.pretend(self.ticket(file, accomplice.name))
            if self.balance_of(accomplice.name) > before or not self.gate.community.policy.keeps_credit:
                self.invent(accomplice.name, self.name, file.size)

    def _keep_alive(self, until: float) -> None:
        """Keep the hoarded tickets valid until `until`, and then start all their downloads.

        A receipt for one more byte counts as progress, so the provider goes on accepting the ticket.
        """
        if self.clock.now < until:
            for _, transfer in self._hoard:
                self.gate.receipt(transfer, transfer.received + 1, 0, self.clock.now)
            self.gate.expire(self.clock.now)
            self.clock.after(0.9 * TICKET_LIFETIME, lambda: self._keep_alive(until))
            return
        while self._hoard:
            super().start(*self._hoard.pop())
