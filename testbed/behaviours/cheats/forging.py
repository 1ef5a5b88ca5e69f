"""Cheats with signed records. These build the very bytes that a cheater would send."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from protocol.identity import Network
from protocol.records import RepRecord, Signable, Signed, Ticket
from testbed.behaviours.base import Behaviour


class Signer(NamedTuple):
    """A member's own credentials."""

    network: Network
    key: Ed25519PrivateKey
    certificate: bytes


def forgeries(genuine: Signed, wanted: Signable, signer: Signer) -> Iterator[Signed]:
    """`wanted` under the old signature, and under the member's own with either certificate."""
    yield genuine.model_copy(update={"body": wanted.pack()})
    yield wanted.sign(signer.network, signer.key, signer.certificate)
    yield wanted.sign(signer.network, signer.key, genuine.certificate)


class TicketCheat(Behaviour):
    """When refused, goes to a provider with a spent ticket, a forged one, or one that an accomplice lent."""

    simulated_peer = "testbed.sim.cheats.forging:TicketPeer"
    live_agent = "testbed.live.cheats.forging:TicketAgent"

    trick: Literal["reuse", "forge", "lend"] = "forge"

    def tickets(self, genuine: Signed, wanted: Ticket, signer: Signer) -> Iterator[Signed]:
        """What to present for `wanted`. `genuine` is the member's latest own ticket, or the lent one."""
        if self.trick == "forge":
            yield from forgeries(genuine, wanted, signer)
        else:
            yield genuine


class Replayer(Behaviour):
    """When refused, reconnects with the clean REP record of its first day, as it is and made to look new."""

    simulated_peer = "testbed.sim.cheats.forging:ReplayingPeer"
    live_agent = "testbed.live.cheats.forging:ReplayingAgent"

    def records(self, first: Signed, signer: Signer) -> Iterator[Signed]:
        yield first
        yield from forgeries(
            first, RepRecord.unpack(first.body).model_copy(update={"sequence": 1 << 40}), signer
        )
