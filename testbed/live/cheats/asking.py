"""Carries out the cheats that retry, skip the search, request whole folders or overdraw their balance."""

import math
from collections import Counter
from functools import cached_property

from p2pnode.uplink.standing import Refused
from protocol import messages as m
from testbed.behaviours.cheats.asking import FolderOpener, Glutton, Retrier
from testbed.live.cheats.base import CheatingAgent
from testbed.outcome import Outcome
from testbed.plan import File


class RetryingAgent(CheatingAgent):
    @cached_property
    def _refusals(self) -> Counter[str]:
        return Counter()

    def wording(self, file: File) -> str:
        refusals = self._refusals[file.name]
        return f"{file.name} -try{refusals}" if refusals else file.name

    async def refused(self, file: File, refusal: Refused) -> Outcome | None:
        self._refusals[file.name] += 1
        if self.member.behaviour(Retrier).tries_again(self._refusals[file.name]):
            self.at(
                self.now + math.ceil(refusal.cooldown or self.plan.scenario.fairness.cooldown),
                lambda: self.request(file),
            )
            return None
        del self._refusals[file.name]
        return await super().refused(file, refusal)


class LinkingAgent(CheatingAgent):
    async def search(self, file: File) -> Outcome | None:
        names = {each.id: each.name for each in await self.peer.finder.peers()}
        return await self.download(file, self.contents.entry(file.name).file, names)


class FolderAgent(LinkingAgent):
    @cached_property
    def _opened(self) -> list[str]:
        return []

    async def search(self, file: File) -> Outcome | None:
        entry, names = self.contents.entry(file.name), self.first_providers(file)
        providers = [each.id for each in await self.peer.finder.peers() if each.name in names]
        owners = self.member.behaviour(FolderOpener).folders_to_try(providers, self._opened)
        for owner in owners:
            want = m.Want(file=entry.file, size=entry.size, folder=m.FolderRef(member=owner, path=""))
            try:
                offer = await self.wire.offer(want)
            except Refused:
                if owner == owners[-1]:
                    raise
                continue
            if offer:
                if owner not in self._opened:
                    self._opened.append(owner)
                return await self.take(file, offer)
        return await super().search(file)


class GluttonAgent(CheatingAgent):
    async def wish(self) -> File | None:
        glutton = self.member.behaviour(Glutton)
        by_size = {self.contents.size_of(file.name): file for file in self.member.fancies(glutton.choices)}
        if not by_size:
            return None
        return self.member.want(by_size[glutton.choose(list(by_size), await self.balance())])
