"""The life of a request, one method a step. A cheat is a subclass that overrides some of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from fairness import Decision, Transfer
from testbed.behaviours.cheats.providing import Excuse
from testbed.member import Member, ShareChange
from testbed.outcome import Outcome, Result
from testbed.plan import File

if TYPE_CHECKING:
    from testbed.sim.simulation import Simulation


@dataclass(eq=False, slots=True)
class Download:
    """A transfer under way."""

    file: File
    transfer: Transfer
    downloader: SimulatedPeer
    provider: SimulatedPeer
    fake: bool
    started: float
    duration: float


class SimulatedPeer:
    """What an honest daemon does for its member. Each `ask` must lead to exactly one `conclude`."""

    def __init__(self, simulation: Simulation, member: Member) -> None:
        self.simulation = simulation
        self.member = member
        self.name = member.name  # as the supernode knows it
        self.gate = simulation.gate
        self.clock = simulation.clock
        self.online = False
        self.has_supernode = True
        self.under_way: list[Download] = []  # in either direction

    def household(self) -> str:
        """Each member has an address of its own."""
        return ""

    def shares_something(self) -> bool:
        return self.member.shares_something

    def join(self) -> None:
        self.online = True
        self._appear()

    def leave(self) -> None:
        self._vanish()
        self.online = False
        for download in list(self.under_way):
            download.downloader.interrupted(download)

    def set_supernode(self, has_one: bool) -> None:
        """Running transfers go on without."""
        self._vanish()
        self.has_supernode = has_one
        self._appear()

    def _appear(self) -> None:
        if self.online and self.has_supernode:
            self.gate.community.attach(self.name)
            self.advertise(ShareChange(added=self.member.advertised))

    def _vanish(self) -> None:
        self.advertise(ShareChange(removed=self.member.advertised))
        self.gate.community.detach(self.name)

    def advertise(self, change: ShareChange) -> None:
        if self.online and self.has_supernode:
            self.simulation.index.add(self.name, change.added)
            self.simulation.index.remove(self.name, change.removed)
            self.gate.community.members.set_sharing(self.name, self.shares_something())

    def ask(self) -> None:
        if file := self.wish():
            self.search(file)
        else:
            self.simulation.record(Outcome(self.clock.now, self.member.name, "sated"))

    def wish(self) -> File | None:
        return self.member.wish()

    def search(self, file: File) -> None:
        decision = self.gate.search(self.name, self.clock.now)
        if not decision.served:
            self.refused(file, decision)
        elif providers := self.simulation.list_providers(self.name, file.name):
            self.fetch(file, providers)
        else:
            self.conclude(file, "not_found")

    def refused(self, file: File, decision: Decision) -> None:
        self.conclude(file, "cooldown" if decision.basis == "cooldown" else "refused")

    def fetch(self, file: File, providers: list[str]) -> None:
        """Get the file admitted, and download it from the best provider that will serve it."""
        decision = self.admit(file, providers)
        if not decision.served:
            self.refused(file, decision)
            return
        put_off = []
        for name in providers:
            transfer = self.ticket(file, name)
            if self.simulation.peers[name].serves(transfer):
                self.start(file, transfer)
                return
            self.simulation.expire_tickets_later()
            if self.simulation.peers[name].excuse() == "missing":
                self.turned_away(transfer)
            else:
                put_off.append(transfer)
        # Only with nobody else to ask does a daemon come back often enough to tire of the other excuses.
        for transfer in put_off:
            self.turned_away(transfer)
        self.give_up(file)
        self.conclude(file, "broken")

    def admit(self, file: File, providers: list[str]) -> Decision:
        return self.gate.admit(self.name, file.name, file.size, self.clock.now)

    def ticket(self, file: File, provider: str) -> Transfer:
        return self.gate.issue(self.name, provider, file.name, file.size, self.clock.now)

    def serves(self, transfer: Transfer) -> bool:
        """As the provider: whether to honour this ticket."""
        return True

    def excuse(self) -> Excuse:
        """As the provider: what it says when it does not."""
        return "missing"

    def turned_away(self, transfer: Transfer) -> None:
        busy = self.simulation.peers[transfer.provider].excuse() == "busy"
        self.gate.community.notify(transfer, self.clock.now, busy=busy)

    def start(self, file: File, transfer: Transfer) -> None:
        provider = self.simulation.peers[transfer.provider]
        bandwidth = self.simulation.plan.scenario.workload.bandwidth
        duration = file.size / bandwidth if bandwidth else 0.0
        download = Download(file, transfer, self, provider, provider.member.fakes(), self.clock.now, duration)
        if any(other.provider is provider and other.downloader is not self for other in provider.under_way):
            self.gate.community.contended(transfer, self.clock.now)
        self.under_way.append(download)
        provider.under_way.append(download)
        self.clock.after(duration, lambda: self.arrived(download))

    def arrived(self, download: Download) -> None:
        if not self._close(download):
            return
        file = download.file
        self.sign_receipt(download, file.size)
        self.give_feedback(download)
        self.conclude(file, "fake" if download.fake else "authentic", download.provider, file.size)

    def interrupted(self, download: Download) -> None:
        """Either end went offline. The bytes so far are charged, and say nothing about the provider."""
        if not self._close(download):
            return
        elapsed = self.clock.now - download.started
        received = int(download.file.size * elapsed / download.duration) if elapsed else 0
        self.sign_receipt(download, received)
        self.gate.feedback(download.transfer, "neutral", received, self.clock.now)
        self.gate.close(download.transfer, self.clock.now)
        self.give_up(download.file)
        self.conclude(download.file, "broken", download.provider, received)

    def sign_receipt(self, download: Download, received: int) -> None:
        self.gate.receipt(download.transfer, received, received, self.clock.now)

    def give_feedback(self, download: Download) -> None:
        verdict = self.member.verdict(download.fake)
        self.gate.feedback(download.transfer, verdict, download.file.size, self.clock.now)

    def give_up(self, file: File) -> None:
        self.gate.release(self.name, file.name, file.size, self.clock.now)
        self.gate.expire(self.clock.now)

    def conclude(
        self, file: File, result: Result, provider: SimulatedPeer | None = None, received: int = 0
    ) -> None:
        giver = provider.member.name if provider else None
        self.simulation.record(Outcome(self.clock.now, self.member.name, result, file.name, giver, received))

    def _close(self, download: Download) -> bool:
        """Whether the download was still under way."""
        if download not in self.under_way:
            return False
        self.under_way.remove(download)
        download.provider.under_way.remove(download)
        return True
