"""Cheats that forge or reuse signed tickets and records.

They build the bytes that a real cheater would send.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from protocol.identity import Network
from protocol.records import RepRecord, Signable, Signed, Ticket
from testbed.behaviours.base import Behaviour


class Signer(NamedTuple):
    """The credentials with which a cheating member can sign."""

    network: Network
    key: Ed25519PrivateKey
    certificate: bytes


def forgeries(genuine: Signed, wanted: Signable, signer: Signer) -> Iterator[Signed]:
    """Yield three forgeries of `wanted`.

    The first keeps the signature of `genuine`. The other two are signed with the member's own key, and carry
    the member's certificate and the certificate of `genuine` respectively.
    """
    yield genuine.model_copy(update={"body": wanted.pack()})
    yield wanted.sign(signer.network, signer.key, signer.certificate)
    yield wanted.sign(signer.network, signer.key, genuine.certificate)


class TicketCheat(Behaviour):
    """When refused, goes to a provider anyway with a used, forged or borrowed ticket."""

    simulated_peer = "testbed.sim.cheats.forging:TicketPeer"
    live_agent = "testbed.live.cheats.forging:TicketAgent"

    trick: Literal["reuse", "forge", "lend"] = "forge"

    def tickets(self, genuine: Signed, wanted: Ticket, signer: Signer) -> Iterator[Signed]:
        """Yield the tickets to present in place of `wanted`, which the supernode did not issue.

        `genuine` is a real ticket: one that the member used earlier, or one that an accomplice lent.
        """
        if self.trick == "forge":
            yield from forgeries(genuine, wanted, signer)
        else:
            yield genuine


class Replayer(Behaviour):
    """When refused, reconnects and presents the clean signed record (REP record) that it had at the start."""

    simulated_peer = "testbed.sim.cheats.forging:ReplayingPeer"
    live_agent = "testbed.live.cheats.forging:ReplayingAgent"

    def records(self, first: Signed, signer: Signer) -> Iterator[Signed]:
        """Yield the first record unchanged, and then forgeries with a sequence number that looks recent."""
        yield first
        yield from forgeries(
            first, RepRecord.unpack(first.body).model_copy(update={"sequence": 1 << 40}), signer
        )
