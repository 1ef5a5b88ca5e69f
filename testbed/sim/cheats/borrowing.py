"""Simulates the cheats that borrow files and do not really share them."""

from fairness import Transfer
from testbed.behaviours.cheats.borrowing import Drifter, Shirker, Voucher
from testbed.behaviours.cheats.providing import Excuse
from testbed.member import ShareChange
from testbed.sim.cheats.base import CheatingPeer
from testbed.sim.cheats.providing import JunkPeer
from testbed.sim.peer import Download


class TokenPeer(JunkPeer):
    def offered(self) -> list[str]:
        files = self.simulation.plan.files
        return [*super().offered(), *sorted(self.member.role.files, key=lambda name: files[name].size)[:1]]


class ShirkingPeer(JunkPeer):
    _claimed: tuple[str, ...] = ()

    def offered(self) -> list[str]:
        return [*super().offered(), *self._claimed]

    def join(self) -> None:
        self._drop_worked_off()
        super().join()

    def give_feedback(self, download: Download) -> None:
        super().give_feedback(download)
        self._drop_worked_off()
        if download.transfer.loan:
            self._claimed += (download.file.name,)
            self.advertise(ShareChange(added=[download.file.name]))

    def _drop_worked_off(self) -> None:
        owed = self.gate.community.lending.files(self.name)
        done = [file for file in self._claimed if self.copy_of(file) not in owed]
        self._claimed = tuple(file for file in self._claimed if file not in done)
        self.advertise(ShareChange(removed=done))

    def serves(self, transfer: Transfer) -> bool:
        return False

    def excuse(self) -> Excuse:
        return self.member.behaviour(Shirker).excuse


class VouchingPeer(CheatingPeer):
    _invented = 0

    def ask(self) -> None:
        if self.gate.community.policy.lends and (accomplices := self.accomplices):
            self._invented += 1
            provider, now = accomplices[self._invented % len(accomplices)].name, self.clock.now
            junk, size = f"junk {self._invented} of {self.name}", self.member.behaviour(Voucher).size
            if self.gate.admit(self.name, junk, size, now).served:
                self.pretend(self.gate.issue(self.name, provider, junk, size, now))
                self.listed.add(junk)
                self.simulation.borrowers.review(self)
        super().ask()


class DriftingPeer(CheatingPeer):
    _period = 0

    def invite(self) -> str:
        return super().invite() or self.member.name

    def ask(self) -> None:
        period = int(self.clock.now // self.member.behaviour(Drifter).every)
        if period != self._period and not self.under_way:
            self.leave()
            self._period, self.name = period, f"{self.member.name}/{period}"
            self.simulation.enrol(self)
            self.join()
        super().ask()
