"""Simulates the cheats that retry, skip the search, request whole folders or overdraw their balance."""

from collections import Counter
from functools import cached_property

from fairness import Decision
from testbed.behaviours.cheats.asking import FolderOpener, Glutton, Retrier
from testbed.plan import File
from testbed.sim.cheats.base import CheatingPeer


class RetryingPeer(CheatingPeer):
    @cached_property
    def _refusals(self) -> Counter[str]:
        return Counter()

    def refused(self, file: File, decision: Decision) -> None:
        self._refusals[file.name] += 1
        if self.online and self.member.behaviour(Retrier).tries_again(self._refusals[file.name]):
            community = self.gate.community
            wait = community.rules.cooldown if community.policy.lends else decision.retry_after
            self.clock.after(wait, lambda: self.search(file))
        else:
            del self._refusals[file.name]
            super().refused(file, decision)


class LinkingPeer(CheatingPeer):
    def search(self, file: File) -> None:
        if providers := self.simulation.locate(self.name, file.name):
            self.fetch(file, providers)
        else:
            self.conclude(file, "not_found")


class FolderPeer(LinkingPeer):
    @cached_property
    def _opened(self) -> list[str]:
        return []

    def admit(self, file: File, providers: list[str]) -> Decision:
        for owner in self.member.behaviour(FolderOpener).folders_to_try(providers, self._opened):
            decision = self.gate.admit(self.name, file.name, file.size, self.clock.now, (owner, ""))
            if decision.served:
                if owner not in self._opened:
                    self._opened.append(owner)
                break
        return decision


class GluttonPeer(CheatingPeer):
    def wish(self) -> File | None:
        glutton = self.member.behaviour(Glutton)
        by_size = {file.size: file for file in self.member.fancies(glutton.choices)}
        if not by_size:
            return None
        return self.member.want(by_size[glutton.choose(list(by_size), self.balance_of(self.name))])
