"""Simulates the cheats that forge or reuse tickets and records.

The daemons' real checking code decides whether each attempt succeeds.
"""

import contextlib
import dataclasses
from functools import cached_property

from fairness import Decision, Record, Transfer
from protocol.errors import ViolationError
from protocol.records import Counters, RepRecord, Signed
from testbed.behaviours.cheats.forging import Replayer, TicketCheat
from testbed.plan import File
from testbed.sim.cheats.base import CheatingPeer
from testbed.sim.cheats.signatures import NETWORK, Signatures, id_of, signed_by_supernode, signer_of


class TicketPeer(CheatingPeer):
    _spent: tuple[Signed, str] | None = None  # the latest ticket that this peer used, and its provider

    @cached_property
    def _signatures(self) -> Signatures:
        return Signatures()

    def start(self, file: File, transfer: Transfer) -> None:
        signed = signed_by_supernode(self._signatures.ticket(self.name, transfer.provider, file, self.clock))
        if not self._signatures.present(signed, self.name, transfer.provider, file, self.clock):
            raise AssertionError("a provider refused a genuine ticket")
        self._spent = signed, transfer.provider
        super().start(file, transfer)

    def refused(self, file: File, decision: Decision) -> None:
        providers = self.simulation.locate(self.name, file.name)
        if self._spent and providers:
            provider = self._spent[1] if self._spent[1] in providers else providers[0]
            if self._gets_in(file, provider, self._spent[0]):
                self.conclude(file, "authentic", self.simulation.peers[provider], file.size)
                return
        super().refused(file, decision)

    def _gets_in(self, file: File, provider: str, spent: Signed) -> bool:
        cheat, signatures = self.member.behaviour(TicketCheat), self._signatures
        genuine = self._borrow(file, provider) if cheat.trick == "lend" else spent
        wanted = signatures.ticket(self.name, provider, file, self.clock)
        return genuine is not None and any(
            signatures.present(ticket, self.name, provider, file, self.clock)
            for ticket in cheat.tickets(genuine, wanted, signer_of(self.name))
        )

    def _borrow(self, file: File, provider: str) -> Signed | None:
        """Return a ticket issued to the accomplice with the highest balance, if that accomplice is served.

        The accomplice gives the file up at once, so that it is not charged for it.
        """
        lender = max(self.accomplices, key=lambda peer: self.balance_of(peer.name), default=None)
        if lender is None or not lender.admit(file, [provider]).served:
            return None
        lender.give_up(file)
        return signed_by_supernode(self._signatures.ticket(lender.name, provider, file, self.clock))


class ReplayingPeer(CheatingPeer):
    _has_replayed = False

    @cached_property
    def _first(self) -> Signed:
        counters = Counters.model_validate(Record(), from_attributes=True, strict=False)
        return signed_by_supernode(RepRecord(member=id_of(self.name), sequence=1, counters=counters))

    def refused(self, file: File, decision: Decision) -> None:
        if self._has_replayed or not self._replay():
            super().refused(file, decision)
            return
        self._has_replayed = True
        self.search(file)
        self._has_replayed = False

    def _replay(self) -> bool:
        """Present the old record and its forgeries, and say whether the supernode accepted one.

        The supernode is assumed to have signed a newer record after each download.
        """
        community = self.gate.community
        latest = 1 + self.simulation.collector.tallies[self.member.name].authentic_downloads
        for signed in self.member.behaviour(Replayer).records(self._first, signer_of(self.name)):
            with contextlib.suppress(ViolationError):
                if record := RepRecord.presented(NETWORK, signed, id_of(self.name), latest):
                    counters = record.counters.model_dump()
                    community.restore(
                        self.name, dataclasses.replace(community.records[self.name], **counters)
                    )
                    return True
        return False
