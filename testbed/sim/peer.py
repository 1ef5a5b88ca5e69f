"""Simulates a peer's requests, with one method for each step. A cheat is a subclass that overrides some
steps.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fairness import Decision, Transfer
from testbed.behaviours.cheats.providing import Excuse
from testbed.member import Member, ShareChange
from testbed.outcome import Outcome, Result
from testbed.plan import File

if TYPE_CHECKING:
    from testbed.sim.simulation import Simulation

# Without lending, a daemon's report of "busy" or "changed" counts only after four tries, which take about this many
# seconds. With lending, it reports the first one when the download ends.
TIME_TO_REPORT = 8.0
_SOONEST_RETRY, _LATEST_RETRY = 30.0, 600.0  # seconds between two tries of a request
_BACKOFF = 0.1  # but a request waits at least this part of its age
_LONGEST_PUT_OFF = 86400.0  # a request that is still put off after this many seconds counts as refused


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
    """Does in the simulator what an honest daemon does for its member.

    A successful request goes through `ask`, `wish`, `search`, `fetch`, `admit`, `ticket`, `start`, `arrived`
    and `conclude`. A refusal leads to `refused` instead. `serves` and `excuse` are called on the provider.

    A subclass must make sure that each request for a file ends in exactly one call of `conclude`, at once or
    later on the clock, because the run counts outcomes.
    """

    def __init__(self, simulation: Simulation, member: Member) -> None:
        self.simulation = simulation
        self.member = member
        self.name = member.name  # the name that the supernode knows; a cheat may change it
        self.gate = simulation.gate
        self.clock = simulation.clock
        self.online = False
        self.has_supernode = True
        self.under_way: list[Download] = []  # both downloads and uploads
        self.listed: set[str] = set()  # the copies that it shares, while it is online
        self._fakes: Counter[str] = Counter()  # how many fakes of each file it has thrown away
        self._asked_at: dict[str, float] = {}  # for the requests that it is trying again
        self._deletes_at: float | None = None

    def household(self) -> str:
        """Return the household to enrol in. The default, an empty string, shares an allowance with nobody."""
        return ""

    def invite(self) -> str:
        """Return the invite to enrol with. An empty string stands for one that nobody else uses."""
        return "common" if self.simulation.plan.scenario.population.one_invite else ""

    def offered(self) -> list[str]:
        """Return the files to advertise on coming online."""
        return self.member.advertised

    def copy_of(self, file: str) -> str:
        """Return what stands for the ID of this peer's copy of a file.

        A fake has an ID of its own, so sharing the real file later does not work off a loan of the fake.
        """
        return f"{file}/{self._fakes[file]}" if file in self._fakes else file

    def _copies(self, files: Iterable[str]) -> Iterable[str]:
        return map(self.copy_of, files) if self._fakes else files

    def shares_something(self) -> bool:
        """Say whether the supernode should see this peer as sharing at least one file."""
        return self.member.shares_something

    def join(self) -> None:
        """Come online, and advertise the member's files."""
        self.online = True
        self._appear()

    def leave(self) -> None:
        """Go offline, which interrupts all of this peer's downloads and uploads."""
        self._vanish()
        self.online = False
        for download in list(self.under_way):
            download.downloader.interrupted(download)

    def set_supernode(self, has_one: bool) -> None:
        """Handle losing or regaining a supernode. Transfers that are under way continue without one."""
        self._vanish()
        self.has_supernode = has_one
        self._appear()

    def _appear(self) -> None:
        if self.online and self.has_supernode:
            self.gate.community.attach(self.name)
            self.advertise(ShareChange(added=self.offered()))

    def _vanish(self) -> None:
        if self.online and self.has_supernode:
            self.simulation.borrowers.disconnect(self)
            offered = self.offered()
            self.simulation.index.remove(self.name, offered)
            self.listed.difference_update(self._copies(offered))
        self.gate.community.detach(self.name)

    def advertise(self, change: ShareChange) -> None:
        """Add and remove this peer's files in the index.

        Do nothing while it is offline or has no supernode.
        """
        if self.online and self.has_supernode:
            self.simulation.index.add(self.name, change.added)
            self.simulation.index.remove(self.name, change.removed)
            self.gate.community.members.set_sharing(self.name, self.shares_something())
            self.gate.community.members.set_withholding(self.name, self.member.withholds)
            self.listed.update(self._copies(change.added))
            self.listed.difference_update(self._copies(change.removed))
            self.simulation.borrowers.review(self)

    def plan_deletion(self) -> None:
        """Schedule the member's next deletion of a download, unless that is done already."""
        if (due := self.member.next_deletion) is not None and due != self._deletes_at:
            self._deletes_at = due
            self.clock.after(due - self.clock.now, lambda: self._delete(due))

    def _delete(self, due: float) -> None:
        self.advertise(self.member.delete_due(due))
        self.plan_deletion()

    def ask(self) -> None:
        """Begin one request. The simulation calls this at each of the member's "ask" events."""
        if file := self.wish():
            self.search(file)
        else:
            self.simulation.record(Outcome(self.clock.now, self.member.name, "sated"))

    def wish(self) -> File | None:
        """Return the file to request next, or None if the member wants nothing."""
        return self.member.wish()

    def search(self, file: File) -> None:
        """Search for the file, and go on to `fetch` if the search is served and finds providers."""
        decision = self.gate.search(self.name, self.clock.now)
        if not decision.served:
            self.refused(file, decision)
        elif providers := self.simulation.list_providers(self.name, file.name):
            self.fetch(file, providers)
        else:
            self.conclude(file, "not_found")

    def refused(self, file: File, decision: Decision) -> None:
        """Handle the supernode's refusal of a search or a download.

        This ends the request, once the scenario's patience is used up.
        """
        patience = self.simulation.plan.scenario.workload.patience
        wait = self.gate.community.retry_after(self.name, decision, self.clock.now) if patience else 0.0
        self._try_again(file, wait, patience, "cooldown" if decision.basis == "cooldown" else "refused")

    def _try_again(self, file: File, wait: float, patience: float, otherwise: Result) -> None:
        """Search again after about `wait` seconds, or end the request if it is older than `patience`."""
        age = self.clock.now - self._asked_at.setdefault(file.name, self.clock.now)
        if age >= patience:
            self.conclude(file, otherwise)
            return

        def again() -> None:
            if self.online and self.has_supernode:
                self.search(file)
            else:
                self._try_again(file, _LATEST_RETRY, patience, otherwise)

        self.clock.after(max(min(wait, _LATEST_RETRY), _SOONEST_RETRY, age * _BACKOFF), again)

    def fetch(self, file: File, providers: list[str]) -> None:
        """Ask for admission, and download the file from the first of `providers` that will send it.

        `providers` holds their names, best first. If none sends the file, the request ends as "broken".
        """
        decision = self.admit(file, providers)
        if decision.basis == "later":
            patience = max(self.simulation.plan.scenario.workload.patience, _LONGEST_PUT_OFF)
            self._try_again(file, 0.0, patience, "refused")
            return
        if not decision.served:
            self.refused(file, decision)
            return
        put_off: list[Transfer] = []
        for name in providers:
            transfer = self.ticket(file, name)
            if self.simulation.peers[name].serves(transfer):
                bandwidth = self.simulation.plan.scenario.workload.bandwidth or math.inf
                is_reported = self.gate.community.policy.lends or file.size / bandwidth >= TIME_TO_REPORT
                for excused in put_off if is_reported else ():
                    self.turned_away(excused)
                self.start(file, transfer)
                return
            self.simulation.expire_tickets_later()
            if self.simulation.peers[name].excuse() == "missing":
                self.turned_away(transfer)
            else:
                put_off.append(transfer)
        for transfer in put_off:
            self.turned_away(transfer)
        self.give_up(file)
        self.conclude(file, "broken")

    def admit(self, file: File, providers: list[str]) -> Decision:
        """Ask the supernode for leave to download the file, and return its decision."""
        return self.gate.admit(
            self.name, file.name, file.size, self.clock.now, shared_as=self.copy_of(file.name)
        )

    def ticket(self, file: File, provider: str) -> Transfer:
        """Get a ticket to fetch an admitted file from this provider."""
        return self.gate.issue(self.name, provider, file.name, file.size, self.clock.now)

    def serves(self, transfer: Transfer) -> bool:
        """Say whether this peer, as the provider, sends the file for this ticket."""
        return True

    def excuse(self) -> Excuse:
        """Return the reason that this peer gives, as the provider, when `serves` is false."""
        return "missing"

    def turned_away(self, transfer: Transfer) -> None:
        """Send the supernode a Notify about a provider that did not send the file."""
        busy = self.simulation.peers[transfer.provider].excuse() == "busy"
        self.gate.community.notify(transfer, self.clock.now, busy=busy)

    def start(self, file: File, transfer: Transfer) -> None:
        """Start the transfer, and schedule `arrived` for the time at which it finishes."""
        if self.simulation.uplinks:
            self.simulation.uplinks.start(self, file, transfer)
            return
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
        """Finish a download: sign for it, rate it and end the request. Do nothing if it was interrupted."""
        if not self._close(download):
            return
        file = download.file
        self.sign_receipt(download, file.size)
        self.give_feedback(download)
        if download.fake and not self.simulation.plan.scenario.workload.keep_fakes:
            self._fakes[file.name] += 1
        self.conclude(file, "fake" if download.fake else "authentic", download.provider, file.size)

    def interrupted(self, download: Download) -> None:
        """End a download early because one side went offline.

        The downloader is charged for the bytes that it has received, and gives the provider a neutral rating.
        """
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
        """Report to the supernode that this peer has signed for `received` bytes of the download."""
        self.gate.receipt(download.transfer, received, received, self.clock.now)

    def give_feedback(self, download: Download) -> None:
        """Rate a finished download. The member's behaviours decide whether the rating is true."""
        verdict = self.member.verdict(download.fake)
        self.gate.feedback(
            download.transfer, verdict, download.file.size, self.clock.now, fake=verdict == "bad"
        )

    def give_up(self, file: File) -> None:
        """Tell the supernode that this peer no longer wants the file, which releases its admission."""
        self.gate.release(self.name, file.name, file.size, self.clock.now)
        self.gate.expire(self.clock.now)

    def conclude(
        self, file: File, result: Result, provider: SimulatedPeer | None = None, received: int = 0
    ) -> None:
        """End the request, and record its outcome for the behaviours and the metrics."""
        self._asked_at.pop(file.name, None)
        giver = provider.member.name if provider else None
        offered = result not in ("refused", "cooldown") or self.simulation.index.is_offered(
            file.name, self.name
        )
        self.simulation.record(
            Outcome(self.clock.now, self.member.name, result, file.name, giver, received, offered)
        )

    def _close(self, download: Download) -> bool:
        """Remove the download from both peers' lists, and say whether it was still under way."""
        if download not in self.under_way:
            return False
        self.under_way.remove(download)
        download.provider.under_way.remove(download)
        return True
