"""What a supernode does for the mesh: it names neighbours, answers for members, and takes in its transfers."""

import contextlib
from collections import defaultdict
from random import Random

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from nodekit.errors import UserError
from protocol.errors import ViolationError
from protocol.identity import Network
from protocol.limits import MAX_HOSTS
from protocol.mesh import HostsRequest, Inquiry, Pacts
from protocol.messages import Ack, Contact, Pong
from protocol.permits import Pact, Permit
from protocol.seals import Seals
from supernode.federation.errands import Errands
from supernode.handlers.tickets import in_good_order, serial_of
from supernode.ledger.ledger import Ledger
from supernode.members.roster import Roster

_ANSWER_HOLDS = 2.0  # seconds: every provider that one query reaches gets the same answer


class MeshHandler:
    def __init__(self, network: Network, ledger: Ledger, roster: Roster, errands: Errands) -> None:
        self._network = network
        self._ledger = ledger
        self._roster = roster
        self._errands = errands
        self._seals = Seals(network)
        self._rng = Random()  # not the ledger's, whose draws a study may have seeded
        self._luck: dict[str, tuple[float, float]] = {}  # by member: a random number, and until when it holds

    async def hosts(self, member: str, _request: HostsRequest) -> Pong:
        online = self._roster.online
        drawn = self._rng.sample(list(online), min(len(online), MAX_HOSTS + 1))
        chosen = [other for other in drawn if other != member][:MAX_HOSTS]
        hosts = [Contact(id=other, addresses=online[other].presence.addresses) for other in chosen]
        return Pong(hosts=hosts, now=self._ledger.now)

    async def inquiry(self, _member: str, inquiry: Inquiry) -> Ack:
        """The member's own chance and cooldown. It changes no record, since anybody can ask about anybody."""
        ledger, member, now = self._ledger, inquiry.member, self._ledger.now
        if member not in ledger.members or ledger.is_banned(member):
            raise UserError("the supernode does not serve this member")
        luck, until = self._luck.get(member, (0.0, 0.0))
        if now >= until:
            luck = self._rng.random()
        in_cooldown = now < ledger.community.records[member].cooldown_until
        served = not in_cooldown and luck < ledger.community.service_probability(member, now)
        if now >= until:
            self._luck[member] = luck, now + (_ANSWER_HOLDS if served else ledger.community.rules.cooldown)
        if not served:
            raise UserError("the supernode refuses this member for low contribution")
        return Ack()

    async def pacts(self, member: str, pacts: Pacts) -> Ack:
        """Each goes to the supernode that books its downloader's transfers."""
        by_supernode: defaultdict[str, dict[bytes, Pact]] = defaultdict(dict)
        for pact in pacts.pacts:
            permit = Permit.unpack(pact.permit.body)
            by_supernode[self._roster.booking_supernode(permit.downloader)][permit.id] = pact
        later: list[bytes] = []
        for supernode, some in by_supernode.items():
            try:
                later += (
                    await self._errands.ask(supernode, member, Pacts(pacts=[*some.values()]), Ack)
                ).later
            except UserError:
                later += some
        return Ack(later=later)

    async def book_here(self, member: str, pacts: Pacts) -> Ack:
        """Both ends hand a pact in. A forged, stale or known one changes nothing."""
        later = []
        for pact in pacts.pacts:
            with contextlib.suppress(ViolationError):
                permit = Permit.signed_by_downloader(self._seals, self._network, pact.permit)
                if member not in (permit.downloader, permit.provider):
                    continue
                if permit.downloader in self._ledger.members and permit.provider in self._ledger.members:
                    self._open(permit, pact)
                else:  # one of them joined at another supernode, and the news is on its way
                    later.append(permit.id)
        await self._ledger.save()
        return Ack(later=later)

    def _open(self, permit: Permit, pact: Pact) -> None:
        ledger, ends = self._ledger, (permit.downloader, permit.provider)
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(ledger.members[permit.provider].key))
        pact.check_consent(key, self._network)
        # So by the time its ticket is pruned, a permit is too old to be handed in again.
        window = ledger.community.rules.retention / 2
        is_fresh = abs(ledger.now - permit.dated) < window and not ledger.transfers.get(permit.id)
        if is_fresh and all(in_good_order(ledger, end) for end in ends):
            transfer = ledger.gate.issue(*ends, permit.file, permit.size, ledger.now, serial_of(permit.id))
            ledger.transfers.put(permit.id, transfer)
