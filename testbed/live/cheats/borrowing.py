"""Carries out the cheats that borrow files and do not really share them."""

import contextlib
import tempfile
from functools import cached_property
from http import HTTPStatus
from pathlib import Path

from p2pnode.uplink.standing import Refused
from protocol import messages as m
from protocol.addresses import Address
from protocol.messages.standing import Loans
from protocol.records import Ticket
from testbed.behaviours.cheats.borrowing import Drifter, Shirker, Voucher
from testbed.live.agent import Agent
from testbed.live.cheats.base import CheatingAgent
from testbed.live.cheats.providing import STATUSES, ClaimingAgent
from testbed.live.downloading import PutOff
from testbed.member import ShareChange
from testbed.outcome import Outcome
from testbed.plan import File

_DRIFTING_NETWORKS = range(2, 255)  # second bytes of loopback addresses; members start in 127.1.0.0/16


class TokenAgent(Agent):
    async def join(self) -> None:
        by_size = sorted(self.member.role.files, key=lambda name: self.plan.files[name].size)
        self.shared_folder.change(ShareChange(added=by_size[:1]))
        await super().join()


class ShirkingAgent(CheatingAgent):
    """Keeps each lent file in its shared folder until it is worked off, and sends it only to the supernode."""

    @cached_property
    def _listed(self) -> set[str]:
        return set()

    async def join(self) -> None:
        await super().join()
        await self._list_loans()

    async def fetch(self, file: File, result: m.Result) -> Outcome | None:
        outcome = await super().fetch(file, result)
        await self._list_loans(*([file.name] if outcome and outcome.result == "authentic" else []))
        return outcome

    async def _list_loans(self, *arrived: str) -> None:
        loans = (await self.wire.record()).loans or Loans(named=[], unnamed=0)
        named, listed = {loan.file for loan in loans.named}, self._listed
        owed = {
            file for file in (*listed, *arrived) if loans.unnamed or self.contents.entry(file).file in named
        }
        change = ShareChange(sorted(owed - listed), sorted(listed - owed))
        listed.symmetric_difference_update({*change.added, *change.removed})
        await self.share(change)

    def objection(self, ticket: Ticket) -> HTTPStatus | None:
        return None if self.is_check(ticket) else STATUSES[self.member.behaviour(Shirker).excuse]


class VouchingAgent(ClaimingAgent):
    _tries = 0

    @cached_property
    def _borrowed(self) -> list[m.Entry]:
        return []

    def claims(self) -> list[m.Entry]:
        return [*super().claims(), *self._borrowed]

    async def prepare(self) -> None:
        await super().prepare()
        if accomplices := [each for each in self.ring if each is not self]:
            self._tries += 1
            await self._borrow_junk(accomplices[self._tries % len(accomplices)])

    async def _borrow_junk(self, provider: CheatingAgent) -> None:
        size = max(self.contents.shrunk(self.member.behaviour(Voucher).size), 1)
        junk = self.junk(f"invented/{self.member.name} {self._tries}", size)
        await provider.wire.tell(m.ShareUpdate(added=[junk]))
        with contextlib.suppress(Refused, PutOff):
            if offer := await self.wire.offer(m.Want(file=junk.file, size=size)):
                await self.pretend(provider, offer.ticket)
                self._borrowed.append(junk)
                await self.wire.tell(m.ShareUpdate(added=[junk]))
        await provider.wire.tell(m.ShareUpdate(removed=[junk.path]))


class DriftingAgent(CheatingAgent):
    _period = 0

    async def prepare(self) -> None:
        if (period := int(self.now // self.member.behaviour(Drifter).every)) != self._period:
            await self.leave()
            self._period, network = period, _DRIFTING_NETWORKS[period % len(_DRIFTING_NETWORKS)]
            self.listen = Address(f"127.{network}.{self.listen.host.split('.', 2)[2]}", 0)
            self.home = Path(tempfile.mkdtemp(prefix=f"{self.member.name}.", dir=self.home.parent))
            await self.join()
        await super().prepare()
